/* A cancellation that is already pending acts in any cond wait, even one whose deadline has
   passed, but not in one that is refused before it begins. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t c;
static int refusals, cleaned;

static void cleanup(void *arg) {
  (void)arg;
  UNLOCK(&m);
  cleaned = 1;
}
static void *victim(void *way) {
  const struct timespec past = {0, 0}, negative = {-1, 0}, malformed = {0, -1};
  LOCK(&m);
  pthread_cleanup_push(cleanup, NULL);
  OK(pthread_cancel(pthread_self()));
  refusals = pthread_cond_timedwait(&c, &m, &malformed) == EINVAL;
  refusals += pthread_cond_timedwait(&c, &m, &negative) == ETIMEDOUT;
  if ((long)way < WAYS) wait_by((long)way, &c, &m);
  else pthread_cond_timedwait(&c, &m, &past);
  pthread_cleanup_pop(0);
  return NULL;
}

int main(void) {
  for (int shared = 0; shared < 2; shared++)
    for (long way = 0; way <= WAYS; way++) {
      CONTEXT("way %ld, shared cond %d", way, shared);
      init_cond(&c, shared, CLOCK_REALTIME);
      refusals = cleaned = 0;
      join_cancelled(spawn(victim, (void *)way));
      EQ(refusals, 2);
      EQ(cleaned, 1);
      OK(pthread_cond_destroy(&c));
    }
}
