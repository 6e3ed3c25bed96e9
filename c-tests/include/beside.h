/* Comparing with glibc's own functions in the same process, so that a case needs no absolute times. */
#ifndef BESIDE_H
#define BESIDE_H
#include "cores.h"
#include <dlfcn.h>
#include <semaphore.h>

#define CALLS(X)                                                                                   \
  X(sem_init) X(sem_wait) X(sem_post) X(pthread_mutex_lock) X(pthread_mutex_unlock)                \
  X(pthread_cond_wait) X(pthread_cond_signal) X(pthread_spin_lock) X(pthread_spin_unlock)          \
  X(pthread_barrier_init) X(pthread_barrier_wait) X(pthread_rwlock_rdlock)                         \
  X(pthread_rwlock_wrlock) X(pthread_rwlock_unlock)
#define FIELD_(name) __typeof__(name) *name;
/* The functions that a measurement calls. Its objects must be new each time. */
static struct { CALLS(FIELD_) } use;

static inline void use_from_(void *handle) {
#define FIND_(name) CHECK((use.name = (__typeof__(name) *)dlsym(handle, #name)), "no %s", #name);
  CALLS(FIND_)
}
static inline int ascending_(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}
/* The medians of five measurements each, taken in turns. */
struct pair { double glibc, ours; };
static inline struct pair beside_glibc(const char *what, double (*measure)(void)) {
  double got[2][5];
  for (int round = 0; round < 10; round++) {
    use_from_(round % 2 ? RTLD_DEFAULT : dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD));
    got[round % 2][round / 2] = measure();
  }
  for (int side = 0; side < 2; side++) qsort(got[side], 5, sizeof(double), ascending_);
  if (getenv("VERBOSE")) printf("%s: glibc %.4g, here %.4g\n", what, got[0][2], got[1][2]), fflush(stdout);
  return (struct pair){got[0][2], got[1][2]};
}
#endif
