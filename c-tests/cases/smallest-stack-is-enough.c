/* A thread with the smallest stack that pthreads allows can sleep in a lock and in a wait. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;

int main(void) {
  pthread_t t[WAYS];
  struct gate g = {&m, &c, 0, 0, 0};
  stack_size = sysconf(_SC_THREAD_STACK_MIN);
  LOCK(&m);
  for (int i = 0; i < WAYS; i++) t[i] = spawn_blocked(wait_at_gate, &g);
  UNLOCK(&m);
  AWAIT(GET(g.arrived) == WAYS);
  open_gate(&g);
  OK(pthread_cond_broadcast(&c));
  join_all(t, WAYS);
}
