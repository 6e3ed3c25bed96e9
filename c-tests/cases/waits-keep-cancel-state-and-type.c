/* A thread's cancellation state and type are the same after a sleep in a lock or a wait, and a
   request neither ends a wait while cancellation is disabled nor a deferred thread's lock call. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int state, type, locked, go, finished;

static void unchanged(void) {
  int was;
  OK(pthread_setcancelstate(state, &was));
  EQ(was, state);
  OK(pthread_setcanceltype(type, &was));
  EQ(was, type);
}
static void *sleep_twice(void *way) {
  OK(pthread_setcancelstate(state, NULL));
  OK(pthread_setcanceltype(type, NULL));
  OK(lock_by((long)way, &m));
  unchanged();
  SET(locked, 1);
  while (!go) OK(wait_by((long)way, &c, &m));
  unchanged();
  UNLOCK(&m);
  return NULL;
}
static void check_settings(long way) {
  locked = go = 0;
  LOCK(&m);
  pthread_t t = spawn_blocked(sleep_twice, (void *)way);
  if (state == PTHREAD_CANCEL_DISABLE) OK(pthread_cancel(t));
  UNLOCK(&m);
  AWAIT(GET(locked) && is_asleep(blocked_tid));
  LOCK(&m);
  go = 1;
  OK(pthread_cond_signal(&c));
  UNLOCK(&m);
  CHECK(join(t) == NULL, "cancelled while cancellation was disabled");
}

static void *lock_then_test(void *way) {
  OK(lock_by((long)way, &m));
  UNLOCK(&m);
  finished = 1;
  pthread_testcancel();
  return NULL;
}
static void check_request_during_lock(long way) {
  finished = 0;
  LOCK(&m);
  pthread_t t = spawn_blocked(lock_then_test, (void *)way);
  OK(pthread_cancel(t));
  sleep_ms(5);
  UNLOCK(&m);
  join_cancelled(t);
  CHECK(finished, "cancelled inside a lock call");
}

int main(void) {
  for (long way = 0; way < WAYS; way++) {
    for (int i = 0; i < 4; i++) {
      state = i & 1 ? PTHREAD_CANCEL_DISABLE : PTHREAD_CANCEL_ENABLE;
      type = i & 2 ? PTHREAD_CANCEL_ASYNCHRONOUS : PTHREAD_CANCEL_DEFERRED;
      CONTEXT("way %ld, state %d, type %d", way, state, type);
      check_settings(way);
    }
    check_request_during_lock(way);
  }
}
