/* One thread holds a spin lock for 300 us at a time, with 1 us between. A waiter on another core gets in at the next gap or so. */
#include "beside.h"

static pthread_spinlock_t spin;
static int stop;

static void *holder(void *arg) {
  pin_to(1);
  FOR_MS(700) {
    OK(pthread_spin_lock(&spin));
    work_us(300);
    OK(pthread_spin_unlock(&spin));
    work_us(1);
  }
  SET(stop, 1);
  return arg;
}

int main(void) {
  long got = 0;
  double worst = 0;
  OK(pthread_spin_init(&spin, 0));
  pin_to(0);
  pthread_t t = spawn(holder, NULL);
  for (sleep_ms(10); !GET(stop); got++, sleep_us(450 + got * 37 % 200)) {
    double start = now_ms();
    OK(pthread_spin_lock(&spin));
    if (now_ms() - start > worst) worst = now_ms() - start;
    OK(pthread_spin_unlock(&spin));
  }
  join(t);
  if (getenv("VERBOSE")) printf("%ld passages, worst %.1f ms\n", got, worst);
  CHECK(got >= 60, "the waiter got in %ld times in 700 ms, and waited up to %.0f ms", got, worst);
}
