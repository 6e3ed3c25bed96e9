/* Every kind of wait works under a filter that allows only the futex operations that glibc's make,
   also with a timer slack above the default. */
#include "sandbox.h"
#include <linux/futex.h>
#include <semaphore.h>

enum { THREADS = 4, ROUNDS = 200 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t sem;
static long turn, started, go, done;

static void *player(void *arg) {
  long me = (long)arg;
  ADD(started, 1);
  AWAIT(GET(go));
  for (int round = 0; round < ROUNDS; round++) {
    LOCK(&m);
    while (turn % THREADS != me) OK(pthread_cond_wait(&c, &m));
    turn++;
    OK(pthread_cond_broadcast(&c));
    UNLOCK(&m);
    OK(me % 2 ? pthread_rwlock_rdlock(&rw) : pthread_rwlock_wrlock(&rw));
    if (round % 20 == 0) sleep_us(200);
    OK(pthread_rwlock_unlock(&rw));
    OK(me % 2 ? sem_wait(&sem) : sem_post(&sem));
    pthread_barrier_wait(&barrier);
  }
  ADD(done, 1);
  rest();
  return arg;
}

static void *confined_player(void *arg) {
  struct sock_filter rules[] = {
      LOAD(nr), ALLOW_CHECKS, BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 1, 0), ANSWER(SECCOMP_RET_TRAP),
      LOAD(args[1]), BPF_STMT(BPF_ALU | BPF_AND | BPF_K, FUTEX_CMD_MASK), WHEN(FUTEX_WAIT, SECCOMP_RET_ALLOW),
      WHEN(FUTEX_WAKE, SECCOMP_RET_ALLOW), WHEN(FUTEX_WAIT_BITSET, SECCOMP_RET_ALLOW), ANSWER(SECCOMP_RET_TRAP)};
  OK(prctl(PR_SET_TIMERSLACK, 100000L));
  confine(rules, COUNT(rules));
  return player(arg);
}

int main(void) {
  pthread_t t[THREADS];
  OK(pthread_barrier_init(&barrier, NULL, THREADS));
  OK(sem_init(&sem, 0, 0));
  spawn_all(t, THREADS, confined_player);
  AWAIT(GET(started) == THREADS);
  SET(go, 1);
  AWAIT(GET(done) == THREADS);
}
