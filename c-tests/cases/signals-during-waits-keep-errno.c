/* Signal handlers run during mutex and cond waits, yet no call returns EINTR or
   gives up early, and errno is left as it was, as it is by glibc. */
#include "check.h"

enum { THREADS = 5 };
static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int ready, handled[THREADS], expired, go;
static __thread long me;

static void handler(int sig) { (void)sig, ADD(handled[me], 1); }

static void *waiter(void *arg) {
  struct timespec far = in_ms(CLOCK_REALTIME, 60000), soon = in_ms(CLOCK_REALTIME, 80);
  me = (long)arg;
  ADD(ready, 1);
  if (me == 4) {
    KEEPS_ERRNO(pthread_mutex_timedlock(&held, &soon), ETIMEDOUT);
    CHECK(has_passed(CLOCK_REALTIME, soon), "a signal cut the timeout short");
    SET(expired, 1);
    AWAIT(GET(go));
    return NULL;
  }
  pthread_mutex_t *mine = me < 2 ? &held : &m;
  if (me == 1) KEEPS_ERRNO(pthread_mutex_timedlock(mine, &far), 0);
  else KEEPS_ERRNO(pthread_mutex_lock(mine), 0);
  while (me == 2 && !go) KEEPS_ERRNO(pthread_cond_wait(&c, &m), 0);
  while (me == 3 && !go) KEEPS_ERRNO(pthread_cond_timedwait(&c, &m, &far), 0);
  CHECK(GET(go), "a signal let a waiter into a held mutex");
  KEEPS_ERRNO(pthread_mutex_unlock(mine), 0);
  return NULL;
}

int main(void) {
  pthread_t t[THREADS];
  struct sigaction no_restart = {.sa_handler = handler};
  OK(sigaction(SIGUSR1, &no_restart, NULL));
  LOCK(&held);
  spawn_all(t, THREADS, waiter);
  AWAIT(GET(ready) == THREADS);
  for (int round = 1; round <= 10; round++) {
    sleep_ms(5);
    for (int i = 0; i < THREADS; i++) OK(pthread_kill(t[i], SIGUSR1));
    for (int i = 0; i < THREADS; i++) AWAIT(GET(handled[i]) == round);
  }
  AWAIT(GET(expired));
  LOCK(&m);
  SET(go, 1);
  KEEPS_ERRNO(pthread_cond_broadcast(&c), 0);
  KEEPS_ERRNO(pthread_mutex_unlock(&m), 0);
  KEEPS_ERRNO(pthread_mutex_unlock(&held), 0);
  join_all(t, THREADS);
}
