/* A signal wakes a thread that was already waiting; one that starts to wait straight afterwards
   cannot take it away. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;

int main(void) {
  for (int shared = 0; shared < 2; shared++) {
    init_cond(&c, shared, CLOCK_REALTIME);
    int round = 0;
    FOR_MS(150) {
      struct gate g = {&m, &c, .arrived = round % WAYS};
      /* The early waiter is asleep, or still on its way there. */
      pthread_t early = (round % 2 ? spawn : spawn_blocked)(wait_at_gate, &g);
      lock_when(&m, &g.arrived, round++ % WAYS + 1);
      g.open = 1;
      OK(pthread_cond_signal(&c));
      for (double end = now_ms() + PATIENCE_MS; !g.through;) {
        struct timespec soon = in_us(CLOCK_REALTIME, 200);
        pthread_cond_timedwait(&c, &m, &soon);
        CHECK(now_ms() < end, "a later waiter took the signal");
      }
      UNLOCK(&m);
      join(early);
    }
    OK(pthread_cond_destroy(&c));
  }
}
