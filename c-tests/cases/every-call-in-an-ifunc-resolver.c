/* An ifunc resolver runs before the preload is relocated. It may set up any object, install a handler
   and make system calls, and what it leaves behind works afterwards. */
#include "check.h"
#include <semaphore.h>

struct objects {
  pthread_mutex_t mutex;
  pthread_cond_t cond;
  pthread_rwlock_t rwlock;
  sem_t sem;
  int failures;
};

#ifdef LIBRARY
#include <sys/prctl.h>
#include <sys/syscall.h>

static struct objects made;
static void on_signal(int sig) { (void)sig, sem_post(&made.sem); }
static struct objects *get(void) { return &made; }

static struct objects *(*choose(void))(void) {
  static struct sigaction action;
  action.sa_handler = on_signal;
  made.failures = pthread_mutex_init(&made.mutex, NULL) | pthread_mutex_lock(&made.mutex) |
                  pthread_cond_init(&made.cond, NULL) | pthread_cond_signal(&made.cond) |
                  pthread_rwlock_init(&made.rwlock, NULL) | pthread_rwlock_rdlock(&made.rwlock) |
                  sem_init(&made.sem, 0, 0) | sigaction(SIGUSR1, &action, NULL) |
                  (prctl(PR_GET_DUMPABLE) < 0) | (syscall(SYS_getpid) < 0);
  return get;
}
static struct objects *chosen(void) __attribute__((ifunc("choose")));
struct objects *objects(void) { return chosen(); }
#else
struct objects *objects(void);

int main(void) {
  struct objects *made = objects();
  EQ(made->failures, 0);
  hand_over(&made->mutex);
  EQ(pthread_rwlock_trywrlock(&made->rwlock), EBUSY);
  OK(pthread_rwlock_unlock(&made->rwlock));
  OK(pthread_rwlock_trywrlock(&made->rwlock));
  OK(raise(SIGUSR1));
  OK(sem_trywait(&made->sem));
}
#endif
