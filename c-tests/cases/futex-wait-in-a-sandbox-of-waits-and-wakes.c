/* The filter comes through `syscall`, and allows only the two operations that the program uses. */
#include "futex.h"
#include "sandbox.h"

int main(void) {
  struct sock_filter rules[] = {
      LOAD(nr), ALLOW_CHECKS, ALLOW(clock_gettime),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 1, 0), ANSWER(SECCOMP_RET_TRAP),
      LOAD(args[1]), WHEN(FUTEX_WAIT_PRIVATE, SECCOMP_RET_ALLOW), WHEN(FUTEX_WAKE_PRIVATE, SECCOMP_RET_ALLOW),
      ANSWER(SECCOMP_RET_TRAP)};
  struct sock_fprog program = {COUNT(rules), rules};
  struct timespec brief = {0, 1000};
  int word = 0;
  rally(2000);
  AWAIT(is_asleep(GET(partner_tid)));
  OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  OK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program));
  rally(2000);
  EQ(futex(&word, FUTEX_WAIT_PRIVATE, 0, &brief, 0), -ETIMEDOUT);
  _exit(0);
}
