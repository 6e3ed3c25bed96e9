/* fork, _Fork and a raw clone, the last two of which run no handlers: the child can unlock and use
   a mutex on which more threads were queued than a lock has seats, and so can its own child. */
#include "kinds.h"

enum { WAITERS = 12 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int inside;

static void *enter(void *i) {
  OK(lock_by((long)i % 4 == 3 ? TIMED : UNTIMED, &m));
  alone(&inside);
  UNLOCK(&m);
  return NULL;
}

/* What the child does first with the mutex that it holds. */
enum { UNLOCKS, QUEUES_NEW_WAITERS, FORKS_AGAIN, MOVES };

static void queue_and_fork(pid_t (*how)(void), int move) {
  pthread_t t[WAITERS];
  for (long i = 0; i < WAITERS; i++) t[i] = spawn_blocked(enter, (void *)i);
  sleep_ms(2); /* So that the waiters are overdue. */
  pid_t pid = fork_child_by(how);
  if (pid == 0) {
    EQ(pthread_mutex_trylock(&m), EBUSY);
    if (move == UNLOCKS) UNLOCK(&m);
    if (move == QUEUES_NEW_WAITERS) hand_over(&m);
    if (move == FORKS_AGAIN) queue_and_fork(how, UNLOCKS);
    OK(pthread_mutex_trylock(&m));
    hand_over(&m);
    OK(pthread_mutex_destroy(&m));
    _exit(0);
  }
  UNLOCK(&m);
  join_all(t, WAITERS);
  reap(pid);
}

int main(void) {
  for (int i = 0; i < COUNT(forks); i++)
    for (int move = 0; move < MOVES; move++) {
      CONTEXT("%s, move %d", forks[i].name, move);
      LOCK(&m);
      queue_and_fork(forks[i].how, move);
    }
}
