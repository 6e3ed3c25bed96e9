/* A program that is executed under a seccomp filter reaches main if it does so on glibc, whose start
   asks nothing of the scheduler. */
#include "sandbox.h"

int main(int argc, char **argv) {
  if (argc > 1) return 0;
  pid_t child = fork_child();
  if (child == 0) {
    forbid(SYS_sched_getaffinity);
    forbid(SYS_sched_getscheduler);
    execl("/proc/self/exe", argv[0], "again", NULL);
    CHECK(0, "exec: %s", strerror(errno));
  }
  reap(child);
}
