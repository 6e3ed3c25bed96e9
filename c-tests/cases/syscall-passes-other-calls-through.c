/* Also from an ifunc resolver and a constructor, which run before the preload is ready. */
#include "futex.h"

#ifdef LIBRARY
long in_resolver, in_constructor;
static int answer(void) { return 1; }
static __typeof__(answer) *resolve(void) {
  in_resolver = syscall(SYS_getpid);
  return answer;
}
static int chosen(void) __attribute__((ifunc("resolve")));
__attribute__((constructor)) static void early(void) {
  int word = 0;
  in_constructor = futex_wait(&word, chosen());
}
#else
extern long in_resolver, in_constructor;

#ifdef __x86_64__
/* A handler's way back, as a runtime with its own signal frames has it. `syscall` must not move the stack. */
void back_through_syscall(void);
__asm__(".text\nback_through_syscall: mov $15, %edi\njmp syscall@PLT");
static int handled;
static void handle(int sig) { SET(handled, sig); }

static void returns_from_a_handler(void) {
  struct { void (*handler)(int); long flags; void (*restorer)(void); long mask; } action = {
      handle, 0x04000000 /* SA_RESTORER */, back_through_syscall, 0};
  OK(syscall(SYS_rt_sigaction, SIGUSR1, &action, NULL, 8));
  OK(raise(SIGUSR1));
  EQ(GET(handled), SIGUSR1);
}
#else
static void returns_from_a_handler(void) {}
#endif

int main(void) {
  EQ(in_resolver, getpid());
  EQ(in_constructor, -EAGAIN);
  KEEPS_ERRNO(syscall(SYS_getpid), getpid());
  EQ(syscall(SYS_close, -1), -1);
  EQ(errno, EBADF);

  CONTEXT("six arguments");
  long page = sysconf(_SC_PAGESIZE);
  int file = memfd_create("pages", 0);
  EQ(pwrite(file, "x", 1, page), 1);
  EQ(*(char *)syscall(SYS_mmap, NULL, page, PROT_READ, MAP_SHARED, file, page), 'x');

  CONTEXT("a call that the preload watches");
  char name[16];
  KEEPS_ERRNO(syscall(SYS_prctl, 15 /* PR_SET_NAME */, "renamed", 0, 0, 0), 0);
  OK(pthread_getname_np(pthread_self(), name, sizeof name));
  OK(strcmp(name, "renamed"));

  CONTEXT("a call that returns twice");
  pid_t pid = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
  if (pid == 0) _exit(0);
  reap(pid);

  CONTEXT("other futex operations");
  int word = 0;
  OK(futex(&word, FUTEX_LOCK_PI_PRIVATE, 0, NULL, 0));
  EQ(word, gettid());
  OK(futex(&word, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, 0));
  OK(futex_wake((int *)4));
  returns_from_a_handler();
}
#endif
