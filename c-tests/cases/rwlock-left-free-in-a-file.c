/* A lock that is not process-shared, left free in a mapped file, works in the next process too,
   though its last read hold was released by another thread. */
#include "rwlocks.h"

enum { FILE_NUMBER = 100 };

static void *release(void *rw) {
  RWUNLOCK(rw);
  return NULL;
}

int main(int argc, char **argv) {
  if (argc == 1) {
    EQ(dup2(fileno(tmpfile()), FILE_NUMBER), FILE_NUMBER);
    OK(ftruncate(FILE_NUMBER, sizeof(pthread_rwlock_t)));
  }
  pthread_rwlock_t *rw = mmap(NULL, sizeof *rw, PROT_READ | PROT_WRITE, MAP_SHARED, FILE_NUMBER, 0);
  CHECK(rw != MAP_FAILED, "mmap: %s", strerror(errno));
  RDLOCK(rw);
  EQ(try_rwlock_elsewhere(WRITE, rw), EBUSY);
  RWUNLOCK(rw);
  EQ(try_rwlock_elsewhere(WRITE, rw), 0);
  read_often(rw);
  if (argc > 1) return 0;
  RDLOCK(rw);
  join(spawn(release, rw));
  execl("/proc/self/exe", argv[0], "again", NULL);
  CHECK(0, "exec: %s", strerror(errno));
}
