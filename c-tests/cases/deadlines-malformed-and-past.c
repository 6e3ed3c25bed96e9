/* Timed calls answer malformed, negative and past deadlines, and unknown clocks, as glibc does. */
#include "kinds.h"

static const struct { const char *name; struct timespec t; int held, wait; } rows[] = {
    {"too many nanoseconds", {1, 1000000000}, EINVAL, EINVAL},
    {"negative nanoseconds", {1, -1}, EINVAL, EINVAL},
    {"negative seconds", {-1, 0}, ETIMEDOUT, ETIMEDOUT},
    {"negative seconds and too many nanoseconds", {-1, 1000000000}, ETIMEDOUT, EINVAL},
    {"zero", {0, 0}, ETIMEDOUT, ETIMEDOUT},
    {"the past", {0, 999999999}, ETIMEDOUT, ETIMEDOUT},
};
/* NO_CLOCK stands for the calls that take none. */
enum { NO_CLOCK = 1000 };
static const clockid_t clocks[] = {NO_CLOCK, CLOCK_REALTIME, CLOCK_MONOTONIC};
static const clockid_t bad_clocks[] = {CLOCK_PROCESS_CPUTIME_ID, CLOCK_MONOTONIC_RAW,
                                       CLOCK_REALTIME_COARSE, CLOCK_BOOTTIME, -1, 12345};
static pthread_mutex_t m;
static pthread_cond_t c;
static const struct timespec *deadline;
static clockid_t clock_id;
static int entered;

static int timed_lock(void) {
  if (clock_id == NO_CLOCK) return pthread_mutex_timedlock(&m, deadline);
  return pthread_mutex_clocklock(&m, clock_id, deadline);
}
static int timed_wait(void) {
  if (clock_id == NO_CLOCK) return pthread_cond_timedwait(&c, &m, deadline);
  return pthread_cond_clockwait(&c, &m, clock_id, deadline);
}
static void *refused(void *want) {
  KEEPS_ERRNO(timed_lock(), (long)want);
  return NULL;
}
static void *enter(void *arg) {
  LOCK(&m);
  SET(entered, 1);
  UNLOCK(&m);
  return arg;
}

static void check_row(int when_free, long when_held, int in_wait) {
  KEEPS_ERRNO(timed_lock(), when_free);
  if (when_free) OK(pthread_mutex_trylock(&m));
  join(spawn(refused, (void *)when_held));
  entered = 0;
  pthread_t queued = spawn_blocked(enter, NULL);
  join(spawn(refused, (void *)when_held));
  KEEPS_ERRNO(timed_wait(), in_wait);
  CHECK(in_wait != EINVAL || !GET(entered), "a wait that was refused released the mutex");
  EQ(try_elsewhere(&m), EBUSY);
  UNLOCK(&m);
  join(queued);
}

static void check_table(int type, int shared_cond) {
  init_mutex(&m, types[type], 0);
  init_cond(&c, shared_cond, CLOCK_REALTIME);
  for (int row = 0; row < COUNT(rows); row++)
    for (int i = 0; i < COUNT(clocks); i++) {
      deadline = &rows[row].t, clock_id = clocks[i];
      CONTEXT("%s, shared cond %d, clock %d, %s", type_names[type], shared_cond, clock_id, rows[row].name);
      check_row(0, rows[row].held, rows[row].wait);
    }
  struct timespec far = in_ms(CLOCK_REALTIME, 600000);
  for (int i = 0; i < COUNT(bad_clocks); i++) {
    deadline = &far, clock_id = bad_clocks[i];
    CONTEXT("%s, shared cond %d, clock %d", type_names[type], shared_cond, clock_id);
    check_row(EINVAL, EINVAL, EINVAL);
  }
  OK(pthread_cond_destroy(&c));
  OK(pthread_mutex_destroy(&m));
}

int main(void) {
  for (int i = 0; i < TYPES * 2; i++) check_table(i / 2, i % 2);
}
