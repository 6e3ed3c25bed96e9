/* Bare futexes, through the C library's `syscall`. */
#ifndef FUTEX_H
#define FUTEX_H
#include "cores.h"
#include <linux/futex.h>
#include <sys/syscall.h>

/* The result, or minus the error. */
static inline long futex(int *word, int op, int value, const struct timespec *time, int bits) {
  long result = syscall(SYS_futex, word, op, value, time, NULL, bits);
  return result == -1 ? -errno : result;
}
static inline long futex_wait(int *word, int value) { return futex(word, FUTEX_WAIT_PRIVATE, value, NULL, 0); }
static inline long futex_wake(int *word) { return futex(word, FUTEX_WAKE_PRIVATE, 1, NULL, 0); }

static inline void await_value(int *word, int value) {
  for (int seen; (seen = GET(*word)) != value;) futex_wait(word, seen);
}
static inline void announce_value(int *word, int value) {
  SET(*word, value);
  futex_wake(word);
}

static int ball_;
static pid_t partner_tid;
static inline void *returns_the_ball_(void *unused) {
  SET(partner_tid, gettid());
  for (;;) await_value(&ball_, 1), work_us(3), announce_value(&ball_, 0);
  return unused;
}
/* Makes so many rapid hand-offs, after which the caller's next wait is likely to poll. */
static inline void rally(int rounds) {
  static pthread_t partner;
  if (!partner) partner = spawn(returns_the_ball_, NULL);
  while (rounds--) work_us(3), announce_value(&ball_, 1), await_value(&ball_, 0);
}
#endif
