/* Giving up the mutex and starting to wait are one step. Here the release wakes a thread on the
   same CPU, which often preempts the waiter and signals before the wait has gone any further. */
#include "kinds.h"

enum { ROUNDS = 10 };
static int told;

static void *tell(void *mix) {
  struct mix *x = mix;
  LOCK(&x->m);
  told = 1;
  OK(pthread_cond_signal(&x->c));
  UNLOCK(&x->m);
  return NULL;
}

static void check(struct mix *x) {
  for (int round = 0; round < ROUNDS; round++) {
    struct timespec lost = in_ms(CLOCK_REALTIME, PATIENCE_MS);
    told = 0;
    LOCK(&x->m);
    pthread_t t = spawn_blocked(tell, x);
    FOR_MS(round * 0.3) {} /* The scheduler favours the thread that has run less. */
    while (!told) OK(pthread_cond_timedwait(&x->c, &x->m, &lost));
    UNLOCK(&x->m);
    join(t);
  }
}

int main(void) {
  pin();
  check_mixes_with(0, check);
  check_mixes_with(SHARED, check);
}
