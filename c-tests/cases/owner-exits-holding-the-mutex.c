/* A mutex stays held when its owner exits. The next thread, which gets the same stack and the
   same pthread_t, is not taken for the owner. */
#include "kinds.h"

static void *exit_holding(void *m) {
  LOCK(m);
  return NULL;
}
static void *successor(void *m) {
  struct timespec soon = in_ms(CLOCK_REALTIME, 1);
  EQ(pthread_mutex_trylock(m), EBUSY);
  EQ(pthread_mutex_timedlock(m, &soon), ETIMEDOUT);
  return (void *)(long)pthread_mutex_unlock(m);
}

int main(void) {
  for (int i = 0; i < TYPES; i++) {
    pthread_mutex_t m;
    int has_owner = types[i] == PTHREAD_MUTEX_RECURSIVE || types[i] == PTHREAD_MUTEX_ERRORCHECK;
    CONTEXT("%s", type_names[i]);
    init_mutex(&m, types[i], 0);
    join(spawn(exit_holding, &m));
    EQ((long)join(spawn(successor, &m)), has_owner ? EPERM : 0);
    EQ(try_elsewhere(&m), has_owner ? EBUSY : 0);
  }
}
