/* Amid rapid hand-offs on one semaphore, a handler that runs 10 us into a wait ends it with EINTR,
   unless it has SA_RESTART or runs on another thread. */
#include "brisk.h"

enum { ROUNDS = 60, BURST = 300 };
static pthread_t waiter;
static int round_now;

static void note(int sig) { (void)sig; }

/* Answers each burst, then has a handler run, and posts only much later. */
static void *partner(void *on_itself) {
  for (int round = 1; round <= ROUNDS; round++) {
    partner_((void *)BURST);
    while (GET(round_now) != round) {}
    work_us(10);
    OK(pthread_kill(on_itself ? pthread_self() : waiter, SIGUSR1));
    sleep_ms(3);
    OK(sem_post(&pong_));
  }
  return NULL;
}

static int interruptions(int flags, long on_other_thread) {
  int count = 0;
  OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note, .sa_flags = flags}, NULL));
  SET(round_now, 0);
  pthread_t t = spawn(partner, (void *)on_other_thread);
  for (int round = 1; round <= ROUNDS; round++) {
    hand_off(BURST);
    SET(round_now, round);
    if (sem_wait(&pong_)) {
      EQ(errno, EINTR);
      count++;
      OK(sem_wait(&pong_));
    }
  }
  join(t);
  return count;
}

int main(void) {
  waiter = pthread_self();
  OK(sem_init(&ping_, 0, 0) || sem_init(&pong_, 0, 0));
  EQ(interruptions(SA_RESTART, 0), 0);
  EQ(interruptions(0, 1), 0);
  /* A thread that is preempted before it sleeps misses the signal on glibc too. */
  int ended = interruptions(0, 0);
  CHECK(ended >= ROUNDS / 2, "only %d of %d signals ended the wait", ended, ROUNDS);
}
