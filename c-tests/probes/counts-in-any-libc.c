/* Four threads count under a mutex and meet at every other kind of object. It prints the count, and
   who served them. With arguments, it executes those instead. It needs nothing but POSIX. */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 100 };
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t sem;
static long count, turn;

static void *player(void *arg) {
  long me = (long)arg;
  for (int round = 0; round < ROUNDS; round++) {
    for (int i = 0; i < 100; i++) pthread_mutex_lock(&mutex), count++, pthread_mutex_unlock(&mutex);
    pthread_mutex_lock(&mutex);
    while (turn % THREADS != me) pthread_cond_wait(&cond, &mutex);
    turn++;
    pthread_cond_broadcast(&cond);
    pthread_mutex_unlock(&mutex);
    (me ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(&rwlock);
    pthread_rwlock_unlock(&rwlock);
    (me % 2 ? sem_wait : sem_post)(&sem);
    pthread_barrier_wait(&barrier);
  }
  return arg;
}

static void post(int sig) { (void)sig, sem_post(&sem); }

int main(int argc, char **argv) {
  pthread_t threads[THREADS];
  if (argc > 1) return execv(argv[1], argv + 1);
  sem_init(&sem, 0, 0);
  signal(SIGUSR1, post);
  raise(SIGUSR1);
  if (sem_trywait(&sem)) return 1;
  pthread_barrier_init(&barrier, NULL, THREADS);
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, player, (void *)i);
  for (long i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);

  /* Only the preload's cond has the top bit of its first eight bytes set. */
  long long first;
  pthread_cond_init(&cond, NULL);
  memcpy(&first, &cond, sizeof first);
  printf("%ld on %s\n", count, first < 0 ? "the preload" : "libc");
}
