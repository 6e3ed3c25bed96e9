/* For cases about when mutexes are used, rather than how. */
#ifndef WORKOUT_H
#define WORKOUT_H
#include "kinds.h"

/* Each type of mutex and a cond, alone, with a sleeper, and with a time-out. */
static inline void workout(void) {
  for (int i = 0; i < TYPES; i++) {
    pthread_mutex_t m;
    pthread_cond_t c = PTHREAD_COND_INITIALIZER;
    struct gate g = {&m, &c, 0, 0, 0};
    struct timespec past = {0, 0};
    init_mutex(&m, types[i], 0);
    LOCK(&m);
    EQ(pthread_cond_timedwait(&c, &m, &past), ETIMEDOUT);
    EQ(try_elsewhere(&m), EBUSY);
    hand_over(&m);
    pthread_t t = spawn_blocked(wait_at_gate, &g);
    open_gate(&g);
    OK(pthread_cond_signal(&c));
    join(t);
    OK(pthread_cond_destroy(&c));
    OK(pthread_mutex_destroy(&m));
  }
}
#endif
