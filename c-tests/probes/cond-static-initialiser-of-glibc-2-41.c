/* The static initialiser of glibc 2.41 clears only 40 bytes of a cond. Such a cond works, and
   like any other it may be used with one mutex after another. Older glibcs use all 48 bytes. */
#include "kinds.h"

int main(void) {
  pthread_cond_t c;
  pthread_mutex_t m[2];
  memset(&c, 0xa5, sizeof c);
  memset(&c, 0, 40);
  for (int i = 0; i < 4; i++) {
    pthread_t t[WAYS];
    struct gate g = {&m[i % 2], &c, 0, 0, 0};
    init_mutex(g.m, types[i], i == 2 ? SHARED : 0);
    for (int way = 0; way < WAYS; way++) t[way] = spawn_blocked(wait_at_gate, &g);
    open_gate(&g);
    OK(pthread_cond_signal(&c));
    OK(pthread_cond_broadcast(&c));
    join_all(t, WAYS);
    OK(pthread_mutex_destroy(g.m));
    memset(g.m, 0xa5, sizeof *g.m);
  }
  OK(pthread_cond_destroy(&c));
}
