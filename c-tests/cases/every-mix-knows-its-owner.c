/* Robust and priority-inheriting mutexes of every type, like recursive and error-checking ones,
   refuse an unlock or a wait by a thread that does not hold them. */
#include "kinds.h"

static void *outsider(void *mix) {
  struct mix *x = mix;
  KEEPS_ERRNO(pthread_mutex_unlock(&x->m), EPERM);
  for (int way = 0; way < WAYS; way++) KEEPS_ERRNO(wait_by(way, &x->c, &x->m), EPERM);
  return NULL;
}

static void check(struct mix *x) {
  int has_owner = x->type == PTHREAD_MUTEX_RECURSIVE || x->type == PTHREAD_MUTEX_ERRORCHECK;
  if (!has_owner && !(x->traits & (ROBUST | INHERIT))) return;
  LOCK(&x->m);
  join(spawn(outsider, x));
  hand_over(&x->m);

  /* The refused waits have left nothing behind that swallows a signal. */
  struct gate g = {&x->m, &x->c, 0, 0, 0};
  pthread_t t = spawn_blocked(wait_at_gate, &g);
  open_gate(&g);
  OK(pthread_cond_signal(&x->c));
  AWAIT(GET(g.through));
  join(t);
}

int main(void) { check_every_mix(check); }
