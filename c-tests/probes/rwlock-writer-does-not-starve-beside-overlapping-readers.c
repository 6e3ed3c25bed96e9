/* Readers who never all leave at once still let a writer in. glibc makes no such promise. */
#include "rwlocks.h"

enum { READERS = 6 };
static pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;
static int entries, stop;

static void *reader(void *arg) {
  while (!GET(stop)) {
    RDLOCK(&rw);
    int mine = ADD(entries, 1);
    for (int naps = 0; naps < 5 && GET(entries) < mine + 2; naps++) sleep_us(50);
    RWUNLOCK(&rw);
    sleep_us(1);
  }
  return arg;
}

int main(void) {
  pthread_t t[READERS];
  spawn_all(t, READERS, reader);
  for (int writes = 0; writes < 10; writes++) {
    int before = GET(entries);
    AWAIT(GET(entries) > before + 2 * READERS);
    OK(rwlock_within(WRITE, TIMED, &rw, PATIENCE_MS * 1000L));
    RWUNLOCK(&rw);
  }
  SET(stop, 1);
  join_all(t, READERS);
}
