/* A plugin opened with RTLD_DEEPBIND wakes a thread of the host that waits on a condition variable. */
#include "check.h"
#include "plugin.h"

#ifdef LIBRARY
int announce(pthread_mutex_t *m, pthread_cond_t *c, int *ready) {
  pthread_mutex_lock(m);
  *ready = 1;
  pthread_cond_signal(c);
  return pthread_mutex_unlock(m);
}
#else
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int ready;

static void *waiter(void *arg) {
  struct timespec later = in_ms(CLOCK_REALTIME, 1000);
  LOCK(&m);
  while (!ready) CHECK(pthread_cond_timedwait(&c, &m, &later) == 0, "the signal was lost");
  UNLOCK(&m);
  return arg;
}

int main(void) {
  int (*announce)(pthread_mutex_t *, pthread_cond_t *, int *) = from_plugin("announce");
  pthread_t t = spawn_blocked(waiter, NULL);
  OK(announce(&m, &c, &ready));
  join(t);
}
#endif
