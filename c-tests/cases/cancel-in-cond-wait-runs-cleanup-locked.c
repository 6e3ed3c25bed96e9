/* A thread cancelled in any cond wait takes the mutex back before its cleanup
   handler runs, and leaves nothing behind that swallows a later signal. */
#include "check.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int waiting, cleaned, go, woken;

static void cleanup(void *arg) {
  (void)arg;
  SET(cleaned, 1);
  CHECK(pthread_mutex_trylock(&m) == EBUSY, "the cleanup handler ran without the mutex");
  UNLOCK(&m);
}
static void *victim(void *how) {
  struct timespec real = in_ms(CLOCK_REALTIME, 60000), mono = in_ms(CLOCK_MONOTONIC, 60000);
  LOCK(&m);
  pthread_cleanup_push(cleanup, NULL);
  ADD(waiting, 1);
  for (;;) {
    if ((long)how == 0) OK(pthread_cond_wait(&c, &m));
    if ((long)how == 1) OK(pthread_cond_timedwait(&c, &m, &real));
    if ((long)how == 2) OK(pthread_cond_clockwait(&c, &m, CLOCK_MONOTONIC, &mono));
  }
  pthread_cleanup_pop(0);
  return NULL;
}
static void *survivor(void *arg) {
  LOCK(&m);
  ADD(waiting, 1);
  while (!go) OK(pthread_cond_wait(&c, &m));
  UNLOCK(&m);
  SET(woken, 1);
  return arg;
}

int main(void) {
  for (long how = 0; how < 3; how++) {
    waiting = cleaned = go = woken = 0;
    pthread_t v = spawn(victim, (void *)how);
    AWAIT(GET(waiting) == 1);
    pthread_t s = spawn(survivor, NULL);
    lock_when(&m, &waiting, 2);
    sleep_ms(10);
    OK(pthread_cancel(v));
    sleep_ms(30);
    CHECK(!GET(cleaned), "the cleanup handler ran while another thread held the mutex");
    UNLOCK(&m);
    AWAIT(GET(cleaned));
    join_cancelled(v);
    LOCK(&m);
    go = 1;
    OK(pthread_cond_signal(&c));
    UNLOCK(&m);
    AWAIT(GET(woken));
    join(s);
  }
  OK(pthread_cond_destroy(&c));
}
