/* A handler that runs 30 us into a lone semaphore wait ends it with EINTR, whatever the thread did
   before. Here it had a burst of hand-offs on other semaphores, and then slept. */
#include "brisk.h"

enum { ROUNDS = 40, BURST = 200 };
static volatile sig_atomic_t has_run;
static void note(int sig) { (void)sig, has_run = 1; }

int main(void) {
  static sem_t fresh[ROUNDS];
  int missed = 0;
  OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note}, NULL));
  timer_t timer = thread_timer(SIGUSR1);
  pthread_t partner = spawn_partner(ROUNDS * BURST, 0);
  for (int i = 0; i < ROUNDS; i++) {
    OK(sem_init(&fresh[i], 0, 0));
    hand_off(BURST);
    sleep_ms(5);
    struct timespec soon = in_ms(CLOCK_REALTIME, 20);
    fire_after_return(timer, 30, &has_run);
    EQ(sem_timedwait(&fresh[i], &soon), -1);
    missed += errno != EINTR;
  }
  join(partner);
  /* A thread that is preempted before it sleeps misses the signal on glibc too. */
  CHECK(missed <= ROUNDS / 5, "%d of %d signals did not end the wait", missed, ROUNDS);
}
