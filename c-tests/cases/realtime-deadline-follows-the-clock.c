/* A realtime deadline must follow changes to the clock. A test may not set the machine's clock,
   so this reads from /proc that the sleep itself is on the realtime clock. */
#include "kinds.h"
#include <linux/futex.h>

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;

static int sleeps_on_realtime_clock(pid_t tid) {
  char call[256];
  unsigned long op, timeout;
  read_task_file(tid, "syscall", call, sizeof call);
  return sscanf(call, "%*d %*x %lx %*x %lx", &op, &timeout) == 2 && op & FUTEX_CLOCK_REALTIME && timeout;
}
static void *timed_pass(void *arg) {
  OK(lock_by(TIMED, &held));
  UNLOCK(&held);
  return arg;
}

int main(void) {
  pthread_t t[4];
  struct gate g = {&m, &c, .arrived = TIMED};
  LOCK(&held);
  for (int i = 0; i < COUNT(t); i++) {
    CONTEXT("waiter %d", i);
    t[i] = i ? spawn_blocked(timed_pass, NULL) : spawn_blocked(wait_at_gate, &g);
    AWAIT(sleeps_on_realtime_clock(blocked_tid));
  }
  UNLOCK(&held);
  open_gate(&g);
  OK(pthread_cond_signal(&c));
  join_all(t, COUNT(t));
}
