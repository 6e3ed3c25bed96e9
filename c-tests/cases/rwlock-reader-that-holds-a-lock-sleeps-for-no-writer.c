/* A thread that holds a read lock, on this lock or on another, joins the readers without a sleep,
   however long a writer has waited. This forbids it every futex call. */
#include "rwlocks.h"
#include "sandbox.h"

static pthread_rwlock_t other = PTHREAD_RWLOCK_INITIALIZER, *wanted;
static int holds, writer_waits, ended;

static void *nest(void *held) {
  RDLOCK(held);
  SET(holds, 1);
  AWAIT(GET(writer_waits));
  forbid(SYS_futex);
  FOR_MS(30) {
    RDLOCK(wanted);
    RWUNLOCK(wanted);
  }
  RWUNLOCK(held);
  SET(ended, 1);
  rest();
  return NULL;
}

static void check(pthread_rwlock_t *rw, int kind) {
  for (int same = 0; kind != WRITERS_FIRST && same < 2; same++) {
    wanted = rw, holds = writer_waits = ended = 0;
    RDLOCK(rw);
    spawn(nest, same ? rw : &other);
    AWAIT(GET(holds));
    pthread_t writer = spawn_blocked(visit, &(struct visit){rw, WRITE, UNTIMED, 0});
    SET(writer_waits, 1);
    AWAIT(GET(ended));
    RWUNLOCK(rw);
    join(writer);
  }
}

int main(void) { check_every_rwlock(check); }
