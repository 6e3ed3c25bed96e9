/* In a forked child the waiters of a cond are gone, and new threads reuse their stacks. The child
   can still broadcast on the cond, or initialise it again, and then wait on it. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t all_running;

static void *take_over_stack(void *arg) {
  scribble(NULL);
  pthread_barrier_wait(&all_running);
  return arg;
}
static void with_waiters(void (*meanwhile)(void)) {
  pthread_t t[WAYS];
  struct gate g = {&m, &c, 0, 0, 0};
  for (int i = 0; i < WAYS; i++) t[i] = spawn_blocked(wait_at_gate, &g);
  if (meanwhile) meanwhile();
  open_gate(&g);
  OK(pthread_cond_broadcast(&c));
  join_all(t, WAYS);
}
static void fork_twice(void) {
  for (int again = 0; again < 2; again++) {
    LOCK(&m); /* So that no waiter vanishes while it holds the mutex. */
    pid_t pid = fork_child();
    UNLOCK(&m);
    if (pid == 0) {
      pthread_t t[WAYS];
      OK(pthread_barrier_init(&all_running, NULL, WAYS));
      spawn_all(t, WAYS, take_over_stack);
      join_all(t, WAYS);
      OK(again ? pthread_cond_init(&c, NULL) : pthread_cond_broadcast(&c));
      with_waiters(NULL);
      _exit(0);
    }
    reap(pid);
  }
}

int main(void) { with_waiters(fork_twice); }
