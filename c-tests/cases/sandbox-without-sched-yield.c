/* A program whose seccomp filter has only the calls that glibc's waits make, and so no sched_yield,
   can hand work over. */
#include "brisk.h"
#include "sandbox.h"

int main(void) {
  forbid(SYS_sched_yield);
  pthread_t partner = spawn_partner(1000, 20);
  hand_off(1000);
  join(partner);
}
