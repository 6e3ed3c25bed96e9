/* A signal goes to a sleeper that got its real-time priority from sched_setscheduler, as rtkit and
   chrt -p give it, and not to an ordinary thread that began to wait later. */
#include "check.h"
#include "brisk.h"

enum { ROUNDS = 30, BURST = 200 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t c;
static int about_to_wait, jobs, first;

static void take_a_job(int who) {
  LOCK(&m);
  SET(about_to_wait, who == 'o');
  while (!jobs) OK(pthread_cond_wait(&c, &m));
  jobs--;
  __sync_bool_compare_and_swap(&first, 0, who);
  UNLOCK(&m);
}
static void add_a_job(void) {
  LOCK(&m);
  jobs++;
  UNLOCK(&m);
  OK(pthread_cond_signal(&c));
}
static void *urgent(void *arg) {
  if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){10})) SKIP("no right to real-time scheduling");
  take_a_job('u');
  return arg;
}
static void *ordinary(void *arg) {
  pthread_t partner = spawn_partner(BURST, 0);
  hand_off(BURST);
  join(partner);
  pin_to(1);
  take_a_job('o');
  return arg;
}

int main(void) {
  int overtaken = 0;
  pin_to(0);
  for (int i = 0; i < ROUNDS; i++) {
    OK(pthread_cond_init(&c, NULL));
    about_to_wait = first = 0;
    pthread_t a = spawn_blocked(urgent, NULL), b = spawn(ordinary, NULL);
    while (!GET(about_to_wait)) sched_yield();
    work_us(20);
    add_a_job();
    AWAIT(GET(first));
    overtaken += first == 'o';
    add_a_job();
    join(a), join(b);
  }
  CHECK(overtaken <= ROUNDS / 10, "the ordinary thread took %d of %d signals", overtaken, ROUNDS);
}
