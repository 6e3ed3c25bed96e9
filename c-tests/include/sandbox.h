/* Confining the calling thread, and those it starts, with seccomp. */
#ifndef SANDBOX_H
#define SANDBOX_H
#include "check.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define ANSWER(action) BPF_STMT(BPF_RET | BPF_K, action)
/* Gives this answer if what was loaded last has this value. */
#define WHEN(value, action) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, 1), ANSWER(action)
#define ALLOW(name) WHEN(SYS_##name, SECCOMP_RET_ALLOW)
/* What a case itself needs, to pause and to fail with a message. */
#define ALLOW_CHECKS ALLOW(write), ALLOW(exit_group), ALLOW(rt_sigreturn), ALLOW(clock_nanosleep), ALLOW(nanosleep)

static inline void forbidden_(int sig, siginfo_t *info, void *context) {
  (void)sig, (void)context;
  CHECK(0, "system call %d was made, which the sandbox forbids", info->si_syscall);
}
/* A call that is answered with SECCOMP_RET_TRAP fails the case. */
static inline void confine(struct sock_filter *rules, int count) {
  struct sigaction action = {.sa_sigaction = forbidden_, .sa_flags = SA_SIGINFO};
  struct sock_fprog program = {count, rules};
  OK(sigaction(SIGSYS, &action, NULL));
  OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}
static inline void forbid(int call) {
  struct sock_filter rules[] = {LOAD(nr), WHEN(call, SECCOMP_RET_TRAP), ANSWER(SECCOMP_RET_ALLOW)};
  confine(rules, COUNT(rules));
}
static inline void allow_only_futex_and_yield(void) {
  struct sock_filter rules[] = {LOAD(nr), ALLOW(futex), ALLOW(sched_yield), ALLOW_CHECKS,
                                ANSWER(SECCOMP_RET_TRAP)};
  confine(rules, COUNT(rules));
}
/* A confined thread cannot even exit. */
static inline void rest(void) {
  for (;;) sleep_ms(1000);
}
#endif
