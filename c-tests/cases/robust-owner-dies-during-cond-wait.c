/* If the holder of a robust mutex dies while a waiter has given it up, the wait returns
   EOWNERDEAD, even if it also timed out. */
#include "kinds.h"

static struct mix *x;
static int signalled, waiting;

static void *die_holding(void *arg) {
  lock_when(&x->m, &waiting, 1);
  if (signalled) OK(pthread_cond_signal(&x->c));
  else sleep_ms(3);
  return arg;
}

static void check(struct mix *mix) {
  x = mix;
  for (signalled = 0; signalled < 2; signalled++) {
    int rc;
    waiting = 0;
    pthread_t t = spawn(die_holding, NULL);
    LOCK(&x->m);
    SET(waiting, 1);
    do {
      struct timespec deadline = in_ms(CLOCK_REALTIME, signalled ? PATIENCE_MS : 1);
      rc = pthread_cond_timedwait(&x->c, &x->m, &deadline);
      /* A time-out from before the other thread came leaves the mutex consistent. */
    } while (rc == 0 || (rc == ETIMEDOUT && !signalled && pthread_mutex_consistent(&x->m) == EINVAL));
    EQ(rc, EOWNERDEAD);
    OK(pthread_mutex_consistent(&x->m));
    UNLOCK(&x->m);
    join(t);
  }
}

int main(void) {
  alarm(PATIENCE_MS / 1000); /* A death that goes unnoticed leaves the relock waiting for ever. */
  check_mixes_with(ROBUST, check);
  check_mixes_with(ROBUST | INHERIT, check);
}
