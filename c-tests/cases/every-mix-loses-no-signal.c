/* With any kind of mutex and cond, a signal sent just as the waiter gives up the mutex is not lost. */
#include "kinds.h"

enum { TURNS = 40 };
static struct mix *x;
static int turn, inside;

static void *play(void *me) {
  for (int i = 0; i < TURNS; i++) {
    struct timespec lost = in_ms(CLOCK_REALTIME, PATIENCE_MS);
    LOCK(&x->m);
    while (turn % 2 != (long)me) OK(pthread_cond_timedwait(&x->c, &x->m, &lost));
    alone(&inside);
    turn++;
    if (i % 2) OK(pthread_cond_signal(&x->c));
    UNLOCK(&x->m);
    if (i % 2 == 0) OK(pthread_cond_signal(&x->c));
  }
  return NULL;
}
static void *play_stalled(void *me) {
  jitter();
  return play(me);
}

static void check(struct mix *mix) {
  pthread_t t[2];
  x = mix, turn = 0;
  /* The stalls go where the preload has to join two implementations. */
  spawn_all(t, 2, x->traits <= SHARED ? play_stalled : play);
  join_all(t, 2);
  EQ(turn, 2 * TURNS);
}

int main(void) { check_every_mix(check); }
