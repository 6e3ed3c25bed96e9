/* Destroying a cond on which a thread still waits blocks until that thread is woken, then gives 0. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;
static int destroyed;

static void *destroy(void *arg) {
  KEEPS_ERRNO(pthread_cond_destroy(&c), 0);
  SET(destroyed, 1);
  return arg;
}

int main(void) {
  for (int shared = 0; shared < 2; shared++) {
    struct gate g = {&m, &c, 0, 0, 0};
    CONTEXT("shared cond %d", shared);
    init_cond(&c, shared, CLOCK_REALTIME);
    destroyed = 0;
    pthread_t waiter = spawn_blocked(wait_at_gate, &g), destroyer = spawn_blocked(destroy, NULL);
    CHECK(!GET(destroyed), "destroy did not wait");
    open_gate(&g);
    OK(pthread_cond_signal(&c));
    AWAIT(GET(destroyed));
    join(waiter), join(destroyer);
  }
}
