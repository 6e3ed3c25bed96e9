/* A spin lock is held for 20 µs by a thread that runs on another core. A waiter that shares its own
   core with a busy thread usually has it within 0.2 ms: it does not give away a time slice. */
#include "beside.h"

static pthread_spinlock_t lock;
static int asked, held;

static void *holder(void *arg) {
  pin_to(0);
  for (int round = 1;; round++) {
    while (GET(asked) < round) {}
    OK(pthread_spin_lock(&lock));
    SET(held, round);
    work_us(20);
    OK(pthread_spin_unlock(&lock));
  }
  return arg;
}
int main(void) {
  int rounds = 0, slow = 0;
  double total = 0;
  OK(pthread_spin_init(&lock, 0));
  pin_to(1);
  spawn(hog, (void *)1), spawn(holder, NULL);
  FOR_MS(500) {
    SET(asked, ++rounds);
    while (GET(held) < rounds) {}
    double start = now_ms();
    OK(pthread_spin_lock(&lock));
    double took = now_ms() - start;
    OK(pthread_spin_unlock(&lock));
    slow += took > 0.2, total += took;
  }
  if (getenv("VERBOSE")) printf("%d of %d slow, mean %.0f µs\n", slow, rounds, 1000 * total / rounds), fflush(stdout);
  CHECK(slow < rounds / 5, "%d of %d waits took over 0.2 ms; the mean was %.0f µs", slow, rounds, 1000 * total / rounds);
}
