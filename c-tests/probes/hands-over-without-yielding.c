/* Two threads take turns on a cond, a semaphore and a barrier, and others wait for a spin lock, in a
   sandbox that forbids sched_yield. */
#include "sandbox.h"
#include <semaphore.h>

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t b;
static sem_t s[2];
static pthread_spinlock_t spin;
static long turn, arrived;

static void *player(void *arg) {
  long me = (long)arg;
  for (int i = 0; i < 200; i++) {
    LOCK(&m);
    while (turn != me) OK(pthread_cond_wait(&c, &m));
    turn = !me;
    OK(pthread_cond_signal(&c));
    UNLOCK(&m);
    OK(sem_wait(&s[me]));
    OK(sem_post(&s[!me]));
    pthread_barrier_wait(&b);
  }
  return arg;
}

static void *spinner(void *arg) {
  ADD(arrived, 1);
  OK(pthread_spin_lock(&spin));
  OK(pthread_spin_unlock(&spin));
  return arg;
}

int main(void) {
  struct sock_filter rules[] = {LOAD(nr), WHEN(SYS_sched_yield, SECCOMP_RET_TRAP), ANSWER(SECCOMP_RET_ALLOW)};
  pthread_t t[2];
  OK(pthread_barrier_init(&b, NULL, 2));
  for (int i = 0; i < 2; i++) OK(sem_init(&s[i], 0, i == 0));
  confine(rules, COUNT(rules));
  spawn_all(t, 2, player);
  join_all(t, 2);
  OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
  for (int round = 1; round <= 10; round++) {
    OK(pthread_spin_lock(&spin));
    t[0] = spawn(spinner, NULL);
    AWAIT(GET(arrived) == round);
    sleep_ms(2);
    OK(pthread_spin_unlock(&spin));
    join(t[0]);
  }
}
