/* Code that asks the loader for glibc's own functions, as foreign-function interfaces do, shares a
   barrier and a read-write lock with code that does not. Each way of asking has a process of its own. */
#include "check.h"
#include <dlfcn.h>

#ifdef LIBRARY
void *behind_library(const char *name) {
  void *volatile found = dlsym(RTLD_NEXT, name);
  return found;
}
#else
void *behind_library(const char *name);

static void *in_libc(const char *name) { return dlsym(dlopen("libpthread.so.0", RTLD_NOW), name); }
static void *by_version(const char *name) {
  return dlvsym(RTLD_DEFAULT, name, "GLIBC_2.2.5") ?: dlvsym(RTLD_DEFAULT, name, "GLIBC_2.17");
}

static pthread_barrier_t barrier;
static pthread_rwlock_t written = PTHREAD_RWLOCK_INITIALIZER;

static void *stranger(void *way) {
  void *(*find)(const char *) = way;
  EQ(((int (*)(pthread_rwlock_t *))find("pthread_rwlock_tryrdlock"))(&written), EBUSY);
  for (int i = 0; i < 100; i++) ((int (*)(pthread_barrier_t *))find("pthread_barrier_wait"))(&barrier);
  return NULL;
}

int main(void) {
  void *(*const ways[])(const char *) = {in_libc, by_version, behind_library};
  OK(pthread_barrier_init(&barrier, NULL, 2));
  for (int way = 0; way < COUNT(ways); way++) {
    CONTEXT("way %d", way);
    pid_t child = fork_child();
    if (child == 0) {
      OK(pthread_rwlock_wrlock(&written));
      pthread_t t = spawn(stranger, ways[way]);
      for (int i = 0; i < 100; i++) pthread_barrier_wait(&barrier);
      join(t);
      _exit(0);
    }
    reap(child);
  }
}
#endif
