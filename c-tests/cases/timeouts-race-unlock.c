/* Time-outs that fall just as the mutex is released neither admit two threads, nor leave the mutex
   with a thread that was told ETIMEDOUT, nor cost an untimed waiter its wake-up. */
#include "check.h"

enum { THREADS = 5 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t edge;
static int inside, stop;

/* A round is short and ends with all threads out, so that no later unlock hides a lost wake-up. */
static void *contend(void *arg) {
  unsigned seed = (long)arg + 1;
  if ((long)arg % 2) jitter();
  for (double end = now_ms() + 700;;) {
    /* Some rounds are slow enough for waiters to become overdue. */
    int scale = rand_r(&seed) % 8 ? 100 : 1500;
    for (int i = 0; i < 3; i++) {
      struct timespec t = in_us(CLOCK_MONOTONIC, rand_r(&seed) % scale);
      int rc = arg ? pthread_mutex_clocklock(&m, CLOCK_MONOTONIC, &t) : pthread_mutex_lock(&m);
      if (rc == ETIMEDOUT) {
        CHECK(has_passed(CLOCK_MONOTONIC, t), "timed out early");
        continue;
      }
      OK(rc);
      FOR_MS(rand_r(&seed) % scale / 2000.0) alone(&inside);
      UNLOCK(&m);
    }
    if (pthread_barrier_wait(&edge)) {
      CHECK(pthread_mutex_trylock(&m) == 0, "nobody holds the mutex, yet it is taken");
      UNLOCK(&m);
      stop = now_ms() > end;
    }
    pthread_barrier_wait(&edge);
    if (stop) return NULL;
  }
}

int main(void) {
  pthread_t t[THREADS];
  OK(pthread_barrier_init(&edge, NULL, THREADS));
  spawn_all(t, THREADS, contend);
  join_all(t, THREADS);
  OK(pthread_mutex_destroy(&m));
}
