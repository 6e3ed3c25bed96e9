#include "futex.h"

static int word, cleanups;
static void count(void *unused) { (void)unused, ADD(cleanups, 1); }

static void *waits(void *unused) {
  pthread_cleanup_push(count, NULL);
  OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
  SET(word, 1);
  for (struct timespec brief = {0, 1000};;) futex(&word, FUTEX_WAIT_PRIVATE, 1, &brief, 0), futex_wait(&word, 0);
  pthread_cleanup_pop(0);
  return unused;
}

int main(void) {
  for (int round = 1; round <= 200; round++) {
    SET(word, 0);
    pthread_t t = spawn(waits, NULL);
    AWAIT(GET(word));
    OK(pthread_cancel(t));
    join_cancelled(t);
    EQ(cleanups, round);
  }
}
