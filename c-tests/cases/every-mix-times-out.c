/* With any kind of mutex and cond, timed calls end at their deadline, but the relock after a wait
   has none. */
#include "kinds.h"

static int waiting, returned;

static void *lock_in_vain(void *m) {
  struct timespec soon = in_us(CLOCK_REALTIME, 300);
  KEEPS_ERRNO(pthread_mutex_timedlock(m, &soon), ETIMEDOUT);
  CHECK(has_passed(CLOCK_REALTIME, soon), "the lock timed out early");
  return NULL;
}
static void *wait_in_vain(void *mix) {
  struct mix *x = mix;
  LOCK(&x->m);
  SET(waiting, 1);
  /* Until a wait ends after the main thread has taken the mutex. */
  for (int round = 0; waiting == 1; round++) {
    clockid_t clock = round % 2 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
    struct timespec soon = in_ms(clock, 1);
    int rc = pthread_cond_clockwait(&x->c, &x->m, clock, &soon);
    if (rc) EQ(rc, ETIMEDOUT);
    CHECK(!rc || has_passed(clock, soon), "the wait timed out early");
  }
  SET(returned, 1);
  EQ(try_elsewhere(&x->m), EBUSY);
  UNLOCK(&x->m);
  return NULL;
}

static void check(struct mix *x) {
  waiting = returned = 0;
  pthread_t t = spawn(wait_in_vain, x);
  lock_when(&x->m, &waiting, 1);
  SET(waiting, 2);
  join(spawn(lock_in_vain, &x->m));
  sleep_ms(2);
  CHECK(!GET(returned), "a wait returned while another thread held the mutex");
  UNLOCK(&x->m);
  join(t);
}

int main(void) { check_every_mix(check); }
