/* A program that is not linked with libpthread, and uses one of its functions only if that is there. */
#include <pthread.h>
#pragma weak pthread_rwlock_wrlock

int main(void) {
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
  return pthread_mutex_lock(&mutex) || (pthread_rwlock_wrlock && pthread_rwlock_wrlock(&rwlock));
}
