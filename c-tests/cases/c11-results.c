/* The C11 calls turn each pthread code into its thrd_ result, and take an unknown type as plain. */
#include "check.h"
#include <threads.h>

static const struct timespec past = {0, 0}, negative = {-1, 0}, malformed = {0, 1000000000};
static mtx_t m;
static cnd_t c;
static int recursive, go;

static void *outsider(void *arg) {
  KEEPS_ERRNO(mtx_trylock(&m), thrd_busy);
  KEEPS_ERRNO(mtx_timedlock(&m, &past), thrd_timedout);
  KEEPS_ERRNO(mtx_timedlock(&m, &negative), thrd_timedout);
  KEEPS_ERRNO(mtx_timedlock(&m, &malformed), thrd_error);
  if (recursive) {
    KEEPS_ERRNO(mtx_unlock(&m), thrd_error);
    KEEPS_ERRNO(cnd_wait(&c, &m), thrd_error);
    KEEPS_ERRNO(cnd_timedwait(&c, &m, &past), thrd_error);
  }
  return arg;
}
static void unlock(void *arg) {
  (void)arg;
  EQ(mtx_unlock(&m), thrd_success);
}
static void *waiter(void *timed) {
  struct timespec far = in_ms(CLOCK_REALTIME, 600000);
  EQ(mtx_lock(&m), thrd_success);
  pthread_cleanup_push(unlock, NULL);
  while (!go) EQ(timed ? cnd_timedwait(&c, &m, &far) : cnd_wait(&c, &m), thrd_success);
  pthread_cleanup_pop(1);
  return NULL;
}

static void check_type(int type) {
  CONTEXT("type %d", type);
  recursive = type == (mtx_plain | mtx_recursive) || type == (mtx_timed | mtx_recursive);
  memset(&m, 0xa5, sizeof m), memset(&c, 0xa5, sizeof c);
  KEEPS_ERRNO(mtx_init(&m, type), thrd_success);
  KEEPS_ERRNO(cnd_init(&c), thrd_success);
  KEEPS_ERRNO(mtx_timedlock(&m, &malformed), thrd_success);
  KEEPS_ERRNO(mtx_trylock(&m), recursive ? thrd_success : thrd_busy);
  if (recursive) unlock(NULL);
  join(spawn(outsider, NULL));
  KEEPS_ERRNO(cnd_timedwait(&c, &m, &past), thrd_timedout);
  KEEPS_ERRNO(cnd_timedwait(&c, &m, &negative), thrd_timedout);
  KEEPS_ERRNO(cnd_timedwait(&c, &m, &malformed), thrd_error);
  unlock(NULL);

  for (long timed = 0; timed < 2; timed++) {
    go = 0;
    pthread_t cancelled = spawn_blocked(waiter, (void *)timed);
    pthread_t woken = spawn_blocked(waiter, (void *)timed);
    OK(pthread_cancel(cancelled));
    join_cancelled(cancelled);
    EQ(mtx_lock(&m), thrd_success);
    go = 1;
    KEEPS_ERRNO(timed ? cnd_broadcast(&c) : cnd_signal(&c), thrd_success);
    unlock(NULL);
    join(woken);
  }
  cnd_destroy(&c);
  mtx_destroy(&m);
  KEEPS_ERRNO(mtx_lock(&m), thrd_error);
}

int main(void) {
  const int types[] = {mtx_plain, mtx_timed, mtx_plain | mtx_recursive, mtx_timed | mtx_recursive, 5, -1};
  for (int i = 0; i < COUNT(types); i++) check_type(types[i]);
}
