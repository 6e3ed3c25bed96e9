/* Any kind of cond wakes its waiters with any kind of mutex, and the mutex counts as in use
   while it is given up in a wait. */
#include "kinds.h"

static void check(struct mix *x) {
  pthread_t t[WAYS];
  struct gate g = {&x->m, &x->c, 0, 0, 0};
  for (int i = 0; i < WAYS; i++) t[i] = spawn_blocked(wait_at_gate, &g);
  if (!(x->traits & ROBUST)) EQ(pthread_mutex_destroy(&x->m), EBUSY);
  open_gate(&g);
  KEEPS_ERRNO(pthread_cond_signal(&x->c), 0);
  AWAIT(GET(g.through) >= 1);
  LOCK(&x->m);
  KEEPS_ERRNO(pthread_cond_broadcast(&x->c), 0);
  /* The woken threads leave the cond before they ask for the mutex. */
  KEEPS_ERRNO(pthread_cond_destroy(&x->c), 0);
  init_cond(&x->c, 0, CLOCK_REALTIME);
  UNLOCK(&x->m);
  AWAIT(GET(g.through) == WAYS);
  join_all(t, WAYS);
}

int main(void) { check_every_mix(check); }
