/* One thread sleeps on a condition variable. A second is suspended in a handler 30 us into its own
   wait. A signal then wakes the first. */
#include "check.h"
#include "brisk.h"

enum { ROUNDS = 10, BURST = 200 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;
static int jobs, taken, suspended, resumed;

static void stay_suspended(int sig) {
  (void)sig;
  SET(suspended, 1);
  while (!GET(resumed)) sleep_us(200);
}
static void *worker(void *is_second) {
  timer_t timer = thread_timer(SIGUSR1);
  if (is_second) {
    pthread_t partner = spawn_partner(BURST, 0);
    hand_off(BURST);
    join(partner);
  }
  LOCK(&m);
  if (is_second) fire_in_us(timer, 30);
  while (!jobs) OK(pthread_cond_wait(&c, &m));
  jobs--;
  UNLOCK(&m);
  ADD(taken, 1);
  return (void *)(long)timer_delete(timer);
}

int main(void) {
  int swallowed = 0;
  signal(SIGUSR1, stay_suspended);
  for (int i = 0; i < ROUNDS; i++) {
    OK(pthread_cond_init(&c, NULL));
    jobs = taken = suspended = resumed = 0;
    pthread_t first = spawn_blocked(worker, NULL), second = spawn(worker, &m);
    AWAIT(GET(suspended));
    /* It may have been caught with the mutex, and then the round shows nothing. */
    if (pthread_mutex_trylock(&m) == 0) {
      jobs++;
      UNLOCK(&m);
      OK(pthread_cond_signal(&c));
      for (double end = now_ms() + 150; !GET(taken) && now_ms() < end;) sleep_ms(1);
      swallowed += !GET(taken);
    }
    SET(resumed, 1);
    LOCK(&m);
    jobs += 2;
    UNLOCK(&m);
    OK(pthread_cond_broadcast(&c));
    join(first), join(second);
  }
  CHECK(swallowed == 0, "%d of %d signals woke nobody while the second waiter was suspended", swallowed, ROUNDS);
}
