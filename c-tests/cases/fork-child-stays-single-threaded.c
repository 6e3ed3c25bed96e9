/* A child that starts no thread, as most do, can go on using a mutex and a cond on which its
   parent's threads were queued. Unlike the other fork cases, this one runs under qemu-user. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;

static void in_child(int has_new_id) {
  if (has_new_id) EQ(pthread_mutex_unlock(&checked), EPERM);
  EQ(pthread_mutex_trylock(&m), EBUSY);
  OK(pthread_cond_broadcast(&c));
  for (int way = 0; way < WAYS; way++) {
    UNLOCK(&m);
    OK(pthread_mutex_trylock(&m));
    UNLOCK(&m);
    OK(lock_by(way, &m));
  }
  struct timespec soon = in_ms(CLOCK_REALTIME, 2);
  EQ(pthread_mutex_timedlock(&m, &soon), ETIMEDOUT);
  UNLOCK(&m);
  pass(&m);
  _exit(0);
}

int main(void) {
  for (int i = 0; i < COUNT(forks); i++) {
    pthread_t t[4];
    struct gate g = {&m, &c, 0, 0, 0};
    CONTEXT("%s", forks[i].name);
    t[0] = spawn_blocked(wait_at_gate, &g);
    LOCK(&m);
    LOCK(&checked);
    for (int j = 1; j < COUNT(t); j++) t[j] = spawn_blocked(pass, &m);
    sleep_ms(2); /* So that the waiters are overdue. */
    pid_t pid = fork_child_by(forks[i].how);
    /* After a raw clone, glibc goes on with the parent's id. */
    if (pid == 0) in_child(forks[i].how != raw_clone);
    reap(pid);
    UNLOCK(&checked);
    g.open = 1;
    OK(pthread_cond_signal(&c));
    UNLOCK(&m);
    join_all(t, COUNT(t));
  }
}
