/* Makes hand-offs for the given milliseconds, and prints whether any wait polled. A filter of which
   the preload is not told traps the first look. */
#include "futex.h"
#include "sandbox.h"

static void on_a_look(int sig) {
  (void)sig;
  _exit(write(1, "polls\n", 6) != 6);
}

static long set_filter_unseen(struct sock_fprog *program) {
#ifdef __x86_64__
  long result = SYS_seccomp;
  __asm__ volatile("syscall" : "+a"(result) : "D"(SECCOMP_SET_MODE_FILTER), "S"(0), "d"(program) : "rcx", "r11", "memory");
  return result;
#else
  (void)program;
  SKIP("it is written for x86-64");
#endif
}

int main(int argc, char **argv) {
  struct sock_filter rules[] = {
      LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 1, 0), ANSWER(SECCOMP_RET_ALLOW),
      LOAD(args[1]), WHEN(FUTEX_CMP_REQUEUE_PRIVATE, SECCOMP_RET_TRAP), ANSWER(SECCOMP_RET_ALLOW)};
  EQ(argc, 2);
  signal(SIGSYS, on_a_look);
  OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  OK(set_filter_unseen(&(struct sock_fprog){COUNT(rules), rules}));
  FOR_MS(atoi(argv[1])) rally(10);
  puts("sleeps");
}
