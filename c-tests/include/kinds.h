/* Every kind of mutex and cond, and every way to wait and to fork, for cases that go through them all. */
#ifndef KINDS_H
#define KINDS_H
#include "check.h"
#include <sys/syscall.h>

enum { TYPES = 4 };
static const int types[TYPES] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE,
                                 PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_ADAPTIVE_NP};
static const char *const type_names[TYPES] = {"normal", "recursive", "errorcheck", "adaptive"};

/* A mutex with any of these traits stays glibc's under the preload. */
enum { SHARED = 1, ROBUST = 2, INHERIT = 4, PROTECT = 8 };
enum { CEILING = 2 };

static inline int try_init_mutex(pthread_mutex_t *m, int type, int traits) {
  pthread_mutexattr_t attr;
  OK(pthread_mutexattr_init(&attr));
  OK(pthread_mutexattr_settype(&attr, type));
  if (traits & SHARED) OK(pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED));
  if (traits & ROBUST) OK(pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST));
  if (traits & INHERIT) OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT));
  if (traits & PROTECT) {
    OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attr, CEILING));
  }
  memset(m, 0xa5, sizeof *m);
  int rc = pthread_mutex_init(m, &attr);
  OK(pthread_mutexattr_destroy(&attr));
  return rc;
}
static inline void init_mutex(pthread_mutex_t *m, int type, int traits) {
  OK(try_init_mutex(m, type, traits));
}
static inline void init_cond(pthread_cond_t *c, int shared, clockid_t clock) {
  pthread_condattr_t attr;
  OK(pthread_condattr_init(&attr));
  if (shared) OK(pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED));
  OK(pthread_condattr_setclock(&attr, clock));
  memset(c, 0xa5, sizeof *c);
  OK(pthread_cond_init(c, &attr));
  OK(pthread_condattr_destroy(&attr));
}

/* Only a real-time thread can lock a PROTECT mutex, and becoming one takes a privilege.
   Threads started later inherit the policy. */
static inline int become_real_time(void) {
  struct sched_param lowest = {.sched_priority = 1};
  return pthread_setschedparam(pthread_self(), SCHED_RR, &lowest) == 0;
}

struct mix { pthread_mutex_t m; pthread_cond_t c; int type, traits; };

static inline void check_mixes_with(int traits, void (*check)(struct mix *)) {
  for (int i = 0; i < TYPES * 2; i++) {
    struct mix x;
    int shared = i % 2;
    x.type = types[i / 2];
    x.traits = traits;
    CONTEXT("%s%s%s%s%s mutex, %s cond", traits & SHARED ? "shared " : "",
            traits & ROBUST ? "robust " : "", traits & INHERIT ? "inheriting " : "",
            traits & PROTECT ? "protecting " : "", type_names[i / 2], shared ? "shared" : "private");
    init_mutex(&x.m, x.type, traits);
    init_cond(&x.c, shared, CLOCK_REALTIME);
    check(&x);
    OK(pthread_cond_destroy(&x.c));
    OK(pthread_mutex_destroy(&x.m));
  }
}
/* Every kind of mutex with a private and with a shared cond. Call it last: it may leave the
   thread real-time. */
static inline void check_every_mix(void (*check)(struct mix *)) {
  for (int traits = 0; traits < PROTECT; traits++) check_mixes_with(traits, check);
  if (!become_real_time()) SKIP("priority ceilings need the right to real-time scheduling");
  check_mixes_with(PROTECT, check);
  check_mixes_with(PROTECT | SHARED, check);
}

/* The three ways to wait; a timed one has a deadline that no case reaches. */
enum { UNTIMED, TIMED, CLOCKED, WAYS };
static inline int wait_by(long way, pthread_cond_t *c, pthread_mutex_t *m) {
  struct timespec far = in_ms(way == CLOCKED ? CLOCK_MONOTONIC : CLOCK_REALTIME, 600000);
  if (way == UNTIMED) return pthread_cond_wait(c, m);
  if (way == TIMED) return pthread_cond_timedwait(c, m, &far);
  return pthread_cond_clockwait(c, m, CLOCK_MONOTONIC, &far);
}
static inline int lock_by(long way, pthread_mutex_t *m) {
  struct timespec far = in_ms(way == CLOCKED ? CLOCK_MONOTONIC : CLOCK_REALTIME, 600000);
  if (way == UNTIMED) return pthread_mutex_lock(m);
  if (way == TIMED) return pthread_mutex_timedlock(m, &far);
  return pthread_mutex_clocklock(m, CLOCK_MONOTONIC, &far);
}

/* The three ways to fork. Only the first runs the fork handlers. */
static inline pid_t raw_clone(void) { return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0); }
static const struct { const char *name; pid_t (*how)(void); } forks[] = {
    {"fork", fork}, {"_Fork", _Fork}, {"clone", raw_clone}};

/* Threads that wait on a cond until they are let go. */
struct gate { pthread_mutex_t *m; pthread_cond_t *c; int arrived, open, through; };

/* A thread's body. Successive arrivals wait in different ways. */
static inline void *wait_at_gate(void *gate) {
  struct gate *g = (struct gate *)gate;
  LOCK(g->m);
  int way = (ADD(g->arrived, 1) - 1) % WAYS;
  while (!g->open) OK(wait_by(way, g->c, g->m));
  ADD(g->through, 1);
  UNLOCK(g->m);
  return NULL;
}
/* Sets the condition; waking the waiters is up to the caller. */
static inline void open_gate(struct gate *g) {
  LOCK(g->m);
  g->open = 1;
  UNLOCK(g->m);
}
#endif
