/* Scenes for the race detectors: `correct`, on which they must be silent, and one for each fault
   that they must still find. With -DPTHREAD it has only the scenes that pthread's calls can play. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#ifndef PTHREAD
#include <locks_pthread.h>
#endif
#include <semaphore.h>

#define OK(call) assert((call) == 0)
enum { THREADS = 3, ROUNDS = 20 };

static void together(void *(*run)(void *)) {
  pthread_t threads[THREADS];
  for (long i = 0; i < THREADS; i++) OK(pthread_create(&threads[i], NULL, run, (void *)i));
  for (long i = 0; i < THREADS; i++) OK(pthread_join(threads[i], NULL));
}

static struct timespec in_seconds(int seconds) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  time.tv_sec += seconds;
  return time;
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long count;

/* Lets the others run meanwhile, so that they contend even under Valgrind. */
static void increment(void) {
  long before = count;
  sched_yield();
  count = before + 1;
}

static void *lock_in_every_way(void *id) {
  const struct timespec far = in_seconds(600);
  for (int i = 0; i < ROUNDS; i++) {
    if ((long)id == 0) OK(pthread_mutex_timedlock(&mutex, &far));
    else if (i % 2 || pthread_mutex_trylock(&mutex) != 0) OK(pthread_mutex_lock(&mutex));
    increment();
    OK(pthread_mutex_unlock(&mutex));
  }
  return NULL;
}

static void *lock_twice(void *id) {
  for (int i = 0; i < ROUNDS; i++) {
    OK(pthread_mutex_lock(&mutex));
    OK(pthread_mutex_lock(&mutex));
    OK(pthread_mutex_unlock(&mutex));
    increment();
    OK(pthread_mutex_unlock(&mutex));
  }
  return id;
}

static void *take_turns(void *id) {
  OK(pthread_mutex_lock(&mutex));
  for (int i = 0; i < ROUNDS; i++) {
#ifndef PTHREAD /* Helgrind objects to the signal that glibc passes on after a time-out. */
    pthread_cond_timedwait(&changed, &mutex, &(struct timespec){0, 0});
#endif
    while (count % THREADS != (long)id) OK(pthread_cond_wait(&changed, &mutex));
    count++;
    OK(pthread_cond_broadcast(&changed));
  }
  OK(pthread_mutex_unlock(&mutex));
  return NULL;
}

static void play(void *(*run)(void *), int type, const char *lock) {
  pthread_mutexattr_t attr;
  OK(pthread_mutexattr_init(&attr));
  OK(pthread_mutexattr_settype(&attr, type));
#ifndef PTHREAD
  OK(locks_mutexattr_setlock(&attr, lock));
#endif
  (void)lock;
  OK(pthread_mutex_destroy(&mutex));
  OK(pthread_mutex_init(&mutex, &attr));
  count = 0;
  together(run);
  assert(count == THREADS * ROUNDS);
}

static void *race_with_main(void *unused) {
  OK(pthread_mutex_lock(&mutex));
  count++;
  OK(pthread_mutex_unlock(&mutex));
  return unused;
}

static void *lock_backwards(void *unused) {
  OK(pthread_mutex_lock(&other));
  race_with_main(NULL);
  OK(pthread_mutex_unlock(&other));
  return unused;
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t baton;

/* Thread 0 writes now and then. The others read often enough for the lock to favour them. */
static void *read_or_write(void *id) {
  for (int i = 0; i < ROUNDS; i++) {
    if (id == NULL) {
      if (i % 2 || pthread_rwlock_trywrlock(&rwlock) != 0) OK(pthread_rwlock_wrlock(&rwlock));
      increment();
      OK(pthread_rwlock_unlock(&rwlock));
    }
    for (int j = 0; j < 50; j++) {
      if (j % 2 || pthread_rwlock_tryrdlock(&rwlock) != 0) OK(pthread_rwlock_rdlock(&rwlock));
      assert(count > 0);
      OK(pthread_rwlock_unlock(&rwlock));
    }
    sched_yield();
  }
  return NULL;
}

static void *pass_the_baton(void *id) {
  for (int i = 0; i < ROUNDS; i++) {
    OK(sem_wait(&baton));
    increment();
    OK(sem_post(&baton));
  }
  return id;
}

static void *work_in_phases(void *id) {
  for (int i = 0; i < ROUNDS; i++) {
    if (i % THREADS == (long)id) increment();
    pthread_barrier_wait(&barrier);
  }
  return NULL;
}

static void *write_under_a_read_lock(void *id) {
  OK(pthread_rwlock_rdlock(&rwlock));
  pthread_barrier_wait(&barrier);
  count++;
  OK(pthread_rwlock_unlock(&rwlock));
  return id;
}

static void race_of_readers(void) {
  OK(pthread_barrier_init(&barrier, NULL, THREADS));
  together(write_under_a_read_lock);
}

#ifndef PTHREAD
#include "detectors.h"
#endif

static void correct(void) {
  together(take_turns);
  play(lock_in_every_way, PTHREAD_MUTEX_ERRORCHECK, "");
  play(lock_twice, PTHREAD_MUTEX_RECURSIVE, "");
  together(read_or_write);
  OK(sem_init(&baton, 0, 1));
  together(pass_the_baton);
  OK(sem_destroy(&baton));
  OK(pthread_barrier_init(&barrier, NULL, THREADS));
  together(work_in_phases);
  OK(pthread_barrier_destroy(&barrier));
  assert(count == (2 * THREADS + 2) * ROUNDS);
#ifndef PTHREAD
  correct_on_liblocks();
#endif
}

/* Two threads write, each under a mutex of its own. */
static void race(void) {
  pthread_t thread;
  OK(pthread_create(&thread, NULL, race_with_main, NULL));
  usleep(20000);
  OK(pthread_mutex_lock(&other));
  count++;
  OK(pthread_mutex_unlock(&other));
  OK(pthread_join(thread, NULL));
}

/* Two threads take two mutexes in opposite orders, though never at the same time. */
static void order(void) {
  pthread_t thread;
  OK(pthread_create(&thread, NULL, lock_backwards, NULL));
  OK(pthread_join(thread, NULL));
  OK(pthread_mutex_lock(&mutex));
  OK(pthread_mutex_lock(&other));
  OK(pthread_mutex_unlock(&other));
  OK(pthread_mutex_unlock(&mutex));
}

int main(int argc, char **argv) {
  const struct {
    const char *name;
    void (*play)(void);
  } scenes[] = {
      {"correct", correct},
      {"race", race},
      {"race-of-readers", race_of_readers},
      {"order", order},
#ifndef PTHREAD
      {"race-after-cancellation", race_after_cancellation},
      {"idle-pool", idle_pool},
#endif
  };
  for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++)
    if (argc == 2 && strcmp(argv[1], scenes[i].name) == 0) return scenes[i].play(), 0;
  return fputs("no such scene\n", stderr), 2;
}
