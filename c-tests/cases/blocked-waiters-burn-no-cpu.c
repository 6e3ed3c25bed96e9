/* Threads blocked for 300 ms in lock, timedlock or a cond wait use almost no CPU:
   under 15 ms each, also when there are more of them than seats. */
#include "check.h"

enum { THREADS = 30, LIMIT_MS = 15 };
static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int ready, go;

static void *waiter(void *arg) {
  static const char *const names[] = {"lock", "timedlock", "cond wait"};
  long how = (long)arg % 3;
  pthread_mutex_t *mine = how == 2 ? &m : &held;
  struct timespec far = in_ms(CLOCK_REALTIME, 60000);
  double start = clock_ms(CLOCK_THREAD_CPUTIME_ID);
  ADD(ready, 1);
  OK(how == 1 ? pthread_mutex_timedlock(mine, &far) : pthread_mutex_lock(mine));
  while (how == 2 && !go) OK(pthread_cond_wait(&c, &m));
  UNLOCK(mine);
  double used = clock_ms(CLOCK_THREAD_CPUTIME_ID) - start;
  CHECK(used < LIMIT_MS, "a thread blocked in %s used %.0f ms of CPU", names[how], used);
  return NULL;
}

int main(void) {
  pthread_t t[THREADS];
  LOCK(&held);
  spawn_all(t, THREADS, waiter);
  AWAIT(GET(ready) == THREADS);
  sleep_ms(300);
  LOCK(&m);
  go = 1;
  OK(pthread_cond_broadcast(&c));
  UNLOCK(&m);
  UNLOCK(&held);
  join_all(t, THREADS);
}
