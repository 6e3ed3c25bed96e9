/* A handler that runs 20 us into a wait ends it with EINTR. With SA_RESTART, a wait with no time-out goes on. */
#include "futex.h"

enum { ROUNDS = 40 };
static int words[2 * ROUNDS];
static volatile sig_atomic_t has_run;
static void note(int sig) { (void)sig, has_run = 1; }
static void *wakes_soon(void *word) { return sleep_ms(2), announce_value(word, 1), NULL; }

int main(void) {
  timer_t timer = thread_timer(SIGUSR1);
  struct timespec limit = {0, 20000000};
  int missed = 0;
  for (int i = 0; i < ROUNDS; i++) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note, .sa_flags = i % 2 * SA_RESTART}, NULL));
    rally(200);
    fire_after_return(timer, 20, &has_run);
    missed += futex(&words[i], FUTEX_WAIT_PRIVATE, 0, &limit, 0) != -EINTR;
  }
  /* A thread that is preempted before it sleeps misses the signal on glibc too. */
  CHECK(missed <= ROUNDS / 4, "%d of %d signals did not end the wait", missed, ROUNDS);

  for (int *word = words + ROUNDS; word < words + 2 * ROUNDS; word++) {
    pthread_t waker = spawn(wakes_soon, word);
    rally(20);
    fire_in_us(timer, 20);
    long result = futex_wait(word, 0);
    CHECK(result == 0 || result == -EAGAIN, "a wait that should go on gave %ld", result);
    join(waker);
  }
}
