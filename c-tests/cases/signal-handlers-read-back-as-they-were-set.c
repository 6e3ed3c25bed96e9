/* A program is given its own handlers back, however many it has, and they get their arguments. One
   that it reads with a raw system call can be called, and put back later. */
#include "check.h"
#include <sys/syscall.h>

static volatile int last;
#define HANDLER(n) static void handler_##n(int sig) { last = sig * 1000 + n; }
#define NAME(n) handler_##n,
#define TEN(X, n) X(n##0) X(n##1) X(n##2) X(n##3) X(n##4) X(n##5) X(n##6) X(n##7) X(n##8) X(n##9)
#define FIFTY(X) TEN(X, 1) TEN(X, 2) TEN(X, 3) TEN(X, 4) TEN(X, 5)
FIFTY(HANDLER)
static void (*const handlers[])(int) = {FIFTY(NAME)};

static void with_details(int sig, siginfo_t *info, void *context) {
  last = context && info->si_signo == sig ? info->si_value.sival_int : -1;
}

int main(void) {
  struct sigaction action = {.sa_sigaction = with_details, .sa_flags = SA_SIGINFO}, old;
  struct { void (*handler)(int); long rest[3]; } raw;
  OK(sigaction(SIGUSR1, &action, NULL));
  OK(pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){.sival_int = 7}));
  EQ(last, 7);
  action = (struct sigaction){.sa_handler = handlers[0]};
  OK(sigaction(SIGUSR1, &action, &old));
  CHECK(old.sa_sigaction == with_details && old.sa_flags & SA_SIGINFO, "another action came back");
  OK(syscall(SYS_rt_sigaction, SIGUSR1, NULL, &raw, 8));

  for (int i = 1; i < COUNT(handlers); i++) {
    CONTEXT("handler %d", i);
    CHECK((i % 2 ? signal : sysv_signal)(SIGUSR1, handlers[i]) == handlers[i - 1], "another came back");
    CHECK(signal(SIGUSR1, handlers[i]) == handlers[i], "another came back");
    OK(raise(SIGUSR1));
    EQ(last, SIGUSR1 * 1000 + 10 + i);
  }

  raw.handler(SIGUSR2);
  EQ(last, SIGUSR2 * 1000 + 10);
  OK(syscall(SYS_rt_sigaction, SIGUSR1, &raw, NULL, 8));
  OK(raise(SIGUSR1));
  EQ(last, SIGUSR1 * 1000 + 10);
  CHECK(signal(SIGUSR1, SIG_IGN) == handlers[0], "another came back");
  KEEPS_ERRNO(signal(SIGUSR1, SIG_DFL) == SIG_IGN, 1);
  CHECK(signal(SIGKILL, handlers[0]) == SIG_ERR && errno == EINVAL, "SIGKILL got a handler");
}
