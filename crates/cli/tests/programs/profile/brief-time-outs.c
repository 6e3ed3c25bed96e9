/* One thread of eight has its waits time out, which is a small part of all waiting. The verdict should not rest on it. */
#include "check.h"
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int stop;
static double timed_out_ms;
static void *user(void *id) {
  while (!GET(stop)) {
    if (id) LOCK(&m);
    else {
      double start = now_ms();
      struct timespec limit = in_us(CLOCK_REALTIME, 1);
      if (pthread_mutex_timedlock(&m, &limit)) { timed_out_ms += now_ms() - start; continue; }
    }
    for (volatile int i = 0; i < 50; i++) {}
    UNLOCK(&m);
  }
  return NULL;
}
int main(void) {
  pthread_t t[8];
  spawn_all(t, 8, user);
  sleep_ms(700);
  SET(stop, 1);
  join_all(t, 8);
  printf("time-outs took %.0f ms in all\n", timed_out_ms); /* One thread of eight: 700 at most. */
}
