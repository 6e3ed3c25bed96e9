/* While two threads unlock and lock again in a tight loop, a third still gets the
   mutex, with lock and with timedlock. This asks for progress, not for FIFO order. */
#include "check.h"

enum { TURNS = 20, LIMIT_MS = 4000 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int running, stop, turns, inside;

static void *hog(void *arg) {
  ADD(running, 1);
  while (!GET(stop)) {
    LOCK(&m);
    alone(&inside);
    UNLOCK(&m);
  }
  return arg;
}
static void *third(void *arg) {
  struct timespec far = in_ms(CLOCK_REALTIME, 60000);
  for (int i = 0; i < TURNS; i++) {
    sleep_ms(1);
    OK(i % 2 ? pthread_mutex_timedlock(&m, &far) : pthread_mutex_lock(&m));
    alone(&inside);
    UNLOCK(&m);
    ADD(turns, 1);
  }
  return arg;
}

int main(void) {
  pthread_t hogs[2];
  spawn_all(hogs, 2, hog);
  AWAIT(GET(running) == 2);
  pthread_t t = spawn(third, NULL);
  FOR_MS(LIMIT_MS) {
    if (GET(turns) == TURNS) break;
    sleep_ms(20);
  }
  CHECK(GET(turns) == TURNS, "starved in %s after %d turns", GET(turns) % 2 ? "timedlock" : "lock", GET(turns));
  SET(stop, 1);
  join_all(hogs, 2);
  join(t);
}
