/* A read-write lock excludes code in a namespace of dlmopen's, which has a glibc of its own. */
#include "check.h"
#include <dlfcn.h>

int main(void) {
  pthread_rwlock_t read_held = PTHREAD_RWLOCK_INITIALIZER, written = PTHREAD_RWLOCK_INITIALIZER;
  void *other = dlmopen(LM_ID_NEWLM, "libpthread.so.0", RTLD_NOW);
  CHECK(other, "%s", dlerror());
  int (*try_to_read)(pthread_rwlock_t *) = dlsym(other, "pthread_rwlock_tryrdlock");
  int (*try_to_write)(pthread_rwlock_t *) = dlsym(other, "pthread_rwlock_trywrlock");
  OK(pthread_rwlock_rdlock(&read_held));
  OK(pthread_rwlock_wrlock(&written));
  EQ(try_to_write(&read_held), EBUSY);
  EQ(try_to_read(&written), EBUSY);
}
