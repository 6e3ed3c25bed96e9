/* A priority-ceiling mutex keeps its ceiling and raises its holder to it; it cannot be robust. */
#include "kinds.h"

static int priority(void) {
  struct sched_param param;
  OK(sched_getparam(0, &param));
  return param.sched_priority;
}

int main(void) {
  pthread_mutex_t m;
  int ceiling;
  EQ(try_init_mutex(&m, PTHREAD_MUTEX_NORMAL, PROTECT | ROBUST), ENOTSUP);
  init_mutex(&m, PTHREAD_MUTEX_NORMAL, PROTECT);
  OK(pthread_mutex_setprioceiling(&m, CEILING + 1, &ceiling));
  EQ(ceiling, CEILING);
  OK(pthread_mutex_getprioceiling(&m, &ceiling));
  EQ(ceiling, CEILING + 1);
  if (become_real_time()) {
    LOCK(&m);
    EQ(priority(), CEILING + 1);
    UNLOCK(&m);
    EQ(priority(), 1);
  } else {
    EQ(pthread_mutex_lock(&m), EINVAL);
    SKIP("no right to real-time scheduling");
  }
  OK(pthread_mutex_destroy(&m));
}
