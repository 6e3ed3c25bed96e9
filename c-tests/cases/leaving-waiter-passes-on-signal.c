/* A waiter that is cancelled or times out just as it is signalled either returns as woken or
   lets the signal go to another waiter. It never takes the signal with it. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;
static struct timespec deadline;
static int waiting, woken;

static void unlock(void *arg) {
  (void)arg;
  UNLOCK(&m);
}
static void *leaver(void *timed) {
  LOCK(&m);
  pthread_cleanup_push(unlock, NULL);
  deadline = in_us(CLOCK_REALTIME, 600);
  SET(waiting, 1);
  int rc = timed ? pthread_cond_timedwait(&c, &m, &deadline) : pthread_cond_wait(&c, &m);
  if (rc) EQ(rc, ETIMEDOUT);
  woken = rc == 0;
  pthread_cleanup_pop(1);
  return NULL;
}

static void race(long timed, unsigned *seed) {
  struct gate g = {&m, &c, 0, 0, 0};
  waiting = woken = 0;
  pthread_t first = spawn(leaver, (void *)timed);
  AWAIT(GET(waiting));
  pthread_t second = spawn(wait_at_gate, &g);
  lock_when(&m, &g.arrived, 1);
  g.open = 1;
  int cancel_first = !timed && rand_r(seed) % 2;
  if (cancel_first) OK(pthread_cancel(first));
  while (timed && !has_passed(CLOCK_REALTIME, deadline)) {}
  FOR_MS(rand_r(seed) % 100 / 1000.0) {}
  OK(pthread_cond_signal(&c));
  if (!timed && !cancel_first) OK(pthread_cancel(first));
  UNLOCK(&m);
  join(first);
  if (woken) OK(pthread_cond_signal(&c));
  AWAIT(GET(g.through));
  join(second);
}

int main(void) {
  unsigned seed = 1;
  for (long i = 0; i < 4; i++) {
    CONTEXT("%s, shared cond %ld", i % 2 ? "time-out" : "cancellation", i / 2);
    init_cond(&c, i / 2, CLOCK_REALTIME);
    FOR_MS(i / 2 ? 100 : 250) race(i % 2, &seed);
    OK(pthread_cond_destroy(&c));
  }
}
