/* Sixty-four threads on two cores mostly read one lock, so some reader is nearly always preempted
   inside it. No write waits for a fifth of all the others. glibc makes no such promise. */
#include "rwlocks.h"

enum { THREADS = 64, WRITE_EVERY = 100, LENGTH_MS = 3000 };
static pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;
static long writes, most_overtakes;
static int stop;

static void work(void) {
  for (volatile int i = 0; i < 100; i++) {}
}
static void *user(void *me) {
  unsigned seed = (long)me;
  for (; !GET(stop); work()) {
    if (rand_r(&seed) % WRITE_EVERY) {
      RDLOCK(&rw);
    } else {
      long before = GET(writes);
      WRLOCK(&rw);
      if (writes - before > most_overtakes) most_overtakes = writes - before;
      ADD(writes, 1);
    }
    work();
    RWUNLOCK(&rw);
  }
  return me;
}
static void keep_to_two_cores(void) {
  cpu_set_t cores;
  OK(sched_getaffinity(0, sizeof cores, &cores));
  for (int core = 0; CPU_COUNT(&cores) > 2; core++) CPU_CLR(core, &cores);
  OK(sched_setaffinity(0, sizeof cores, &cores));
}

int main(void) {
  pthread_t t[THREADS];
  keep_to_two_cores();
  spawn_all(t, THREADS, user);
  sleep_ms(LENGTH_MS);
  SET(stop, 1);
  join_all(t, THREADS);
  CHECK(most_overtakes < writes / 5, "a write waited for %ld of %ld", most_overtakes, writes);
}
