/* The largest deadlines overflow nothing: the call waits until it is let through. */
#include "check.h"
#include <limits.h>

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static struct timespec never;
static clockid_t clock_id;
static int go;

static void *lock_then_wait(void *arg) {
  OK(pthread_mutex_clocklock(&m, clock_id, &never));
  SET(go, 0);
  while (!go) OK(pthread_cond_clockwait(&c, &m, clock_id, &never));
  UNLOCK(&m);
  return arg;
}

int main(void) {
  /* The first three overflow 32-bit seconds, and signed and unsigned 64-bit nanoseconds. */
  const long seconds[] = {1L << 32, 9223372037, 18446744074, LONG_MAX};
  for (int i = 0; i < COUNT(seconds) * 2; i++) {
    never = (struct timespec){seconds[i / 2], 999999999};
    clock_id = i % 2 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
    CONTEXT("%ld s on clock %d", never.tv_sec, clock_id);
    go = 1;
    LOCK(&m);
    pthread_t t = spawn_blocked(lock_then_wait, NULL);
    sleep_ms(3);
    UNLOCK(&m);
    AWAIT(!GET(go) && is_asleep(blocked_tid));
    LOCK(&m);
    go = 1;
    OK(pthread_cond_signal(&c));
    UNLOCK(&m);
    join(t);
  }
}
