/* About once a millisecond the longest waiter is handed the lock. So a thread that unlocks and
   relocks, with passages of at least 250 us, overtakes about four times before the next sleeper is
   served. It starts each passage by letting the waiters get back to sleep, so a loaded machine makes
   passages longer, never more. */
#include "kinds.h"

enum { PASSAGE_US = 250, MOST_OVERTAKES = 16, MOST_WAITERS = 4, ROUNDS = 24 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int way, served[MOST_WAITERS];

static void *waiter(void *i) {
  OK(lock_by(way, &m));
  served[(long)i] = 1;
  UNLOCK(&m);
  return NULL;
}

static void check(int waiters) {
  pthread_t t[MOST_WAITERS];
  pid_t tids[MOST_WAITERS];
  CONTEXT("%d waiters, way %d", waiters, way);
  memset(served, 0, sizeof served);
  LOCK(&m);
  for (long i = 0; i < waiters; i++) t[i] = spawn_blocked(waiter, (void *)i), tids[i] = blocked_tid;
  for (int longest = 0; longest < waiters; longest++)
    for (int overtakes = 0; !served[longest]; overtakes++) {
      CHECK(overtakes <= MOST_OVERTAKES, "waiter %d was overtaken %d times", longest, overtakes);
      for (int i = longest; i < waiters; i++) AWAIT(served[i] || is_asleep(tids[i]));
      FOR_MS(PASSAGE_US / 1000.0) {}
      UNLOCK(&m);
      LOCK(&m);
    }
  UNLOCK(&m);
  join_all(t, waiters);
}

int main(void) {
  for (int round = 0; round < ROUNDS; round++) {
    way = round % WAYS;
    check(round % MOST_WAITERS + 1);
  }
}
