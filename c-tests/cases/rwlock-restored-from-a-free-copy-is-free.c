/* A free lock may be saved, and restored over itself when it is free again, though read holds have
   been released by other threads before or in between. */
#include "rwlocks.h"

static void *release(void *rw) {
  RWUNLOCK(rw);
  return NULL;
}
static void lend(pthread_rwlock_t *rw) {
  read_often(rw);
  RDLOCK(rw);
  join(spawn(release, rw));
}

static void check(pthread_rwlock_t *rw, int kind) {
  (void)kind;
  for (int lends_first = 0; lends_first < 2; lends_first++) {
    lends_first ? lend(rw) : read_often(rw);
    pthread_rwlock_t saved = *rw;
    lends_first ? read_often(rw) : lend(rw);
    *rw = saved;
    RDLOCK(rw);
    EQ(try_rwlock_elsewhere(WRITE, rw), EBUSY);
    RWUNLOCK(rw);
    EQ(try_rwlock_elsewhere(WRITE, rw), 0);
  }
}

int main(void) { check_every_rwlock(check); }
