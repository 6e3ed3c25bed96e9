/* Of two threads that wait for a semaphore, a post releases the one with a real-time priority, even
   if the other has just come from a burst of hand-offs. */
#include "check.h"
#include "brisk.h"

enum { ROUNDS = 30, BURST = 200 };
static sem_t s;
static int about_to_wait, first;

static void *urgent(void *arg) {
  if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){10})) SKIP("no right to real-time scheduling");
  OK(sem_wait(&s));
  __sync_bool_compare_and_swap(&first, 0, 'u');
  return arg;
}
static void *ordinary(void *arg) {
  pthread_t partner = spawn_partner(BURST, 0);
  hand_off(BURST);
  join(partner);
  pin_to(1);
  SET(about_to_wait, 1);
  OK(sem_wait(&s));
  __sync_bool_compare_and_swap(&first, 0, 'o');
  return arg;
}

int main(void) {
  int overtaken = 0;
  pin_to(0);
  for (int i = 0; i < ROUNDS; i++) {
    OK(sem_init(&s, 0, about_to_wait = first = 0));
    pthread_t a = spawn_blocked(urgent, NULL), b = spawn(ordinary, NULL);
    while (!GET(about_to_wait)) sched_yield();
    work_us(20);
    OK(sem_post(&s));
    AWAIT(GET(first));
    overtaken += first == 'o';
    OK(sem_post(&s));
    join(a), join(b);
  }
  CHECK(overtaken <= ROUNDS / 10, "the ordinary thread took %d of %d posts", overtaken, ROUNDS);
}
