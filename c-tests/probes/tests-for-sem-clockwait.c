/* Uses sem_clockwait only if it is there, as a program that is built for an old glibc may. */
#include "check.h"
#include <semaphore.h>
int sem_clockwait(sem_t *, clockid_t, const struct timespec *) __attribute__((weak));

int main(void) {
  sem_t sem;
  struct timespec limit = in_ms(CLOCK_MONOTONIC, 30);
  OK(sem_init(&sem, 0, 0));
  if (!sem_clockwait) return 0;
  CHECK(sem_clockwait(&sem, CLOCK_MONOTONIC, &limit) == -1 && errno == ETIMEDOUT, "it did not time out");
  CHECK(has_passed(CLOCK_MONOTONIC, limit), "it ended early");
  CHECK(sem_clockwait(&sem, CLOCK_BOOTTIME, &limit) == -1 && errno == EINVAL, "it took any clock");
}
