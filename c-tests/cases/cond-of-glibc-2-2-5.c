/* The cond of programs linked before glibc 2.3.2 is one pointer long. Its calls work with
   today's mutexes, and touch nothing beyond that pointer. Only x86-64 has this version. */
#include "check.h"

#ifdef __x86_64__
#define OLD(call, ...)                                                         \
  int old_##call(__VA_ARGS__);                                                 \
  __asm__(".symver old_" #call ", pthread_cond_" #call "@GLIBC_2.2.5")
OLD(init, void **, const pthread_condattr_t *);
OLD(destroy, void **);
OLD(wait, void **, pthread_mutex_t *);
OLD(timedwait, void **, pthread_mutex_t *, const struct timespec *);
OLD(signal, void **);
OLD(broadcast, void **);

enum { WAITERS = 4 };
static struct { void *cond; unsigned char beyond[48]; } old;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int tickets;

static void nothing_beyond_was_written(void) {
  for (int i = 0; i < COUNT(old.beyond); i++) EQ(old.beyond[i], 0xa5);
}
static void unlock(void *arg) {
  (void)arg;
  EQ(pthread_mutex_trylock(&m), EBUSY);
  UNLOCK(&m);
}
static void *take_ticket(void *timed) {
  struct timespec far = in_ms(CLOCK_REALTIME, 600000);
  LOCK(&m);
  pthread_cleanup_push(unlock, NULL);
  while (!tickets) OK(timed ? old_timedwait(&old.cond, &m, &far) : old_wait(&old.cond, &m));
  ADD(tickets, -1);
  pthread_cleanup_pop(1);
  return NULL;
}
static void issue(int count, int (*wake)(void **)) {
  LOCK(&m);
  tickets = count;
  OK(wake(&old.cond));
  UNLOCK(&m);
  AWAIT(GET(tickets) == 0);
}

int main(void) {
  for (int by_init = 0; by_init < 2; by_init++) {
    pthread_t t[WAITERS];
    memset(&old, 0xa5, sizeof old);
    if (by_init) OK(old_init(&old.cond, NULL));
    else old.cond = NULL;
    OK(old_signal(&old.cond));

    struct timespec soon = in_ms(CLOCK_REALTIME, 5);
    int rc;
    LOCK(&m);
    while ((rc = old_timedwait(&old.cond, &m, &soon)) == 0) {}
    EQ(rc, ETIMEDOUT);
    CHECK(has_passed(CLOCK_REALTIME, soon), "timed out early");
    hand_over(&m);

    for (long i = 0; i < WAITERS; i++) t[i] = spawn_blocked(take_ticket, (void *)(i % 2));
    nothing_beyond_was_written();
    OK(pthread_cancel(t[0]));
    join_cancelled(t[0]);
    issue(1, old_signal);
    issue(WAITERS - 2, old_broadcast);
    join_all(t + 1, WAITERS - 1);
    OK(old_destroy(&old.cond));
    nothing_beyond_was_written();
  }
}
#else
int main(void) {
  /* Here the oldest version is the current one, which the other cases use. */
  return 0;
}
#endif
