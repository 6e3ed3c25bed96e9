/* A program that is executed under a filter can wait, if that allows what glibc's waits need. */
#include "brisk.h"
#include "sandbox.h"
#include "workout.h"

int main(int argc, char **argv) {
  const int forbidden[] = {SYS_sched_yield, SYS_sched_getscheduler, SYS_sched_getaffinity, SYS_prctl};
  if (argc == 1) {
    for (int i = 0; i < COUNT(forbidden); i++) forbid(forbidden[i]);
    execl("/proc/self/exe", argv[0], "confined", NULL);
    CHECK(0, "exec: %s", strerror(errno));
  }
  pthread_t partner = spawn_partner(1000, 20);
  hand_off(1000);
  join(partner);
  workout();
}
