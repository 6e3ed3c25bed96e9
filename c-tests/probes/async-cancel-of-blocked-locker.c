/* A thread in asynchronous mode can be cancelled while it sleeps in a lock call, wherever it stands
   in the queue and however long it has waited. The mutex stays usable, and the others get it. */
#include "kinds.h"

enum { WAITERS = 4 };
static pthread_mutex_t m;
static int cleaned, served;

static void cleanup(void *arg) { (void)arg, ADD(cleaned, 1); }
static void *victim(void *way) {
  pthread_cleanup_push(cleanup, NULL);
  OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
  lock_by((long)way, &m);
  CHECK(0, "got a mutex that is held");
  pthread_cleanup_pop(0);
  return NULL;
}
static void *survivor(void *arg) {
  pass(&m);
  ADD(served, 1);
  return arg;
}

static void check(int victims, int type, long way) {
  pthread_t t[WAITERS];
  int count = __builtin_popcount(victims);
  CONTEXT("victims %#x, %s, way %ld", victims, type_names[type], way);
  init_mutex(&m, types[type], 0);
  cleaned = served = 0;
  LOCK(&m);
  for (int i = 0; i < WAITERS; i++) t[i] = spawn_blocked(victims >> i & 1 ? victim : survivor, (void *)way);
  if (type % 2) sleep_ms(3); /* So that the waiters are overdue. */
  for (int i = 0; i < WAITERS; i++) {
    if (!(victims >> i & 1)) continue;
    OK(pthread_cancel(t[i]));
    join_cancelled(t[i]);
    join(spawn(scribble, NULL));
  }
  EQ(cleaned, count);
  UNLOCK(&m);
  AWAIT(GET(served) == WAITERS - count);
  for (int i = 0; i < WAITERS; i++)
    if (!(victims >> i & 1)) join(t[i]);
  OK(pthread_mutex_trylock(&m));
  hand_over(&m);
  OK(pthread_mutex_destroy(&m));
}

int main(void) {
  for (int victims = 1; victims < 1 << WAITERS; victims++)
    for (int type = 0; type < TYPES; type++) check(victims, type, (victims + type) % WAYS);
}
