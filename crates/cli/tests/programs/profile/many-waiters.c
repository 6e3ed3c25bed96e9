/* Under `locks profile`, letting 2,000 waiters through a mutex costs each at most four times the CPU time that it does with 100. */
#include "check.h"

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int arrived;
static void *pass_five_times(void *arg) {
  ADD(arrived, 1);
  for (int i = 0; i < 5; i++) {
    LOCK(&m);
    UNLOCK(&m);
  }
  return arg;
}
static double micros_each(int n) {
  static pthread_t t[2000];
  arrived = 0;
  LOCK(&m);
  spawn_all(t, n, pass_five_times);
  AWAIT(GET(arrived) == n);
  sleep_ms(200);
  double start = clock_ms(CLOCK_PROCESS_CPUTIME_ID);
  UNLOCK(&m);
  join_all(t, n);
  return (clock_ms(CLOCK_PROCESS_CPUTIME_ID) - start) * 1e3 / n;
}

int main(void) {
  double few = micros_each(100), many = micros_each(2000);
  CHECK(many <= 4 * few, "%.0f us for each of 2,000 waiters, %.0f for each of 100", many, few);
}
