/* Hands work over on one core, and prints whether any wait called sched_yield. The filter answers that
   call with a signal, and is installed where the argument says: "before" the program starts, or by
   "prctl" or by "seccomp" as it runs. */
#include "brisk.h"
#include "sandbox.h"

static int yields;
static void count(int sig) { (void)sig, ADD(yields, 1); }

int main(int argc, char **argv) {
  struct sock_filter rules[] = {LOAD(nr), WHEN(SYS_sched_yield, SECCOMP_RET_TRAP), ANSWER(SECCOMP_RET_ALLOW)};
  struct sock_fprog program = {COUNT(rules), rules};
  OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  if (argc > 1 && !strcmp(argv[1], "seccomp")) OK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &program));
  else if (argc > 1) OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
  if (argc > 1 && !strcmp(argv[1], "before")) return execl("/proc/self/exe", argv[0], NULL);
  signal(SIGSYS, count);
  pin();
  pthread_t partner = spawn_partner(2000, 20);
  hand_off(2000);
  join(partner);
  puts(yields ? "yields" : "does not yield");
}
