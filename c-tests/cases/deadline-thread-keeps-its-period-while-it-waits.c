/* A SCHED_DEADLINE thread that waits 20 us for an answer goes on in the same period. To it, a
   sched_yield means "I have finished until the next one". */
#include "brisk.h"
#include <stdint.h>
#include <sys/syscall.h>

enum { PERIOD_MS = 200, ROUNDS = 300 };

int main(void) {
  struct { uint32_t size, policy; uint64_t flags; int32_t nice; uint32_t priority; uint64_t runtime, deadline, period; }
      attr = {48, 6, 0, 0, 0, PERIOD_MS * 250000L, PERIOD_MS * 1000000L, PERIOD_MS * 1000000L};
  pthread_t partner = spawn_partner(ROUNDS, 20);
  if (syscall(SYS_sched_setattr, 0, &attr, 0)) SKIP("no right to SCHED_DEADLINE");
  for (int i = 0; i < ROUNDS; i++) {
    double start = now_ms();
    hand_off(1);
    CHECK(now_ms() < start + PERIOD_MS / 2, "hand-off %d took %.0f ms", i, now_ms() - start);
  }
  join(partner);
}
