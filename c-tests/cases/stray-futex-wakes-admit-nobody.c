/* The unlock of a mutex that once lived at the same address may still wake its futex. Waiters
   go back to sleep, and none is lost. */
#include "kinds.h"
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>

static struct { pthread_mutex_t held, m; pthread_cond_t c; } s;
static int released;

static void *enter(void *way) {
  OK(lock_by((long)way, &s.held));
  CHECK(GET(released), "a stray wake let a waiter in");
  UNLOCK(&s.held);
  return NULL;
}

int main(void) {
  pthread_t t[2 * WAYS];
  struct gate g = {&s.m, &s.c, 0, 0, 0};
  LOCK(&s.held);
  for (long way = 0; way < WAYS; way++) {
    t[way] = spawn_blocked(enter, (void *)way);
    t[WAYS + way] = spawn_blocked(wait_at_gate, &g);
  }
  for (int round = 0; round < 20; round++, sleep_ms(1))
    for (size_t at = 0; at < sizeof s; at += 4)
      syscall(SYS_futex, (char *)&s + at, FUTEX_WAKE_PRIVATE, round % 2 ? 1 : INT_MAX);
  SET(released, 1);
  UNLOCK(&s.held);
  open_gate(&g);
  OK(pthread_cond_broadcast(&s.c));
  join_all(t, COUNT(t));
}
