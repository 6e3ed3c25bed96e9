/* The process forks a moment after a thread has begun to wait on a cond, so that it may be polling.
   In the child that thread is gone, and a signal must reach the one that waits there. glibc makes no
   such promise, as its signal may go to the thread that is gone. */
#include "brisk.h"

enum { ROUNDS = 20, BURST = 200 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;
static int waiting, jobs;

static void *worker(void *is_brisk) {
  if (is_brisk) {
    pthread_t partner = spawn_partner(BURST, 0);
    hand_off(BURST);
    join(partner);
  }
  LOCK(&m);
  SET(waiting, 1);
  while (!jobs) OK(pthread_cond_wait(&c, &m));
  UNLOCK(&m);
  return NULL;
}
static void finish(pthread_t thread) {
  LOCK(&m);
  jobs = 1;
  UNLOCK(&m);
  OK(pthread_cond_signal(&c));
  struct timespec limit = in_ms(CLOCK_REALTIME, PATIENCE_MS);
  CHECK(pthread_timedjoin_np(thread, NULL, &limit) == 0, "the signal woke nobody");
}

int main(void) {
  for (int round = 0; round < ROUNDS; round++) {
    OK(pthread_cond_init(&c, NULL));
    waiting = jobs = 0;
    pthread_t poller = spawn(worker, &m);
    while (!GET(waiting)) sched_yield();
    LOCK(&m);
    /* A fork takes longer than a poll, so the child gets the variable as it is now. */
    pthread_cond_t polled = c;
    pid_t child = fork_child();
    UNLOCK(&m);
    if (child == 0) c = polled, finish(spawn_blocked(worker, NULL)), _exit(0);
    reap(child);
    finish(poller);
  }
}
