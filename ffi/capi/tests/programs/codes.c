/* The return code of each call, for good input and for bad. */
#include "by_name.h"

static const struct timespec past = {0, 0}, malformed = {1, 1000000000};

static void attributes(void) {
  locks_mutexattr_t m;
  locks_condattr_t c;
  const char *name;
  int value;
  clockid_t clock;
  OK(locks_mutexattr_init(&m));
  OK(locks_mutexattr_getlock(&m, &name));
  OK(strcmp(name, "adaptive"));
  OK(locks_mutexattr_setlock(&m, " Fast:Tournament:Yang_Anderson "));
  const char *bad[] = {"msc", "fast:", "fast-no-checking", "\xff", NULL};
  for (int i = 0; i < COUNT(bad); i++) KEEPS_ERRNO(locks_mutexattr_setlock(&m, bad[i]), EINVAL);
  OK(locks_mutexattr_getlock(&m, &name));
  OK(strcmp(name, "fast:tournament:yang-anderson"));
  OK(locks_mutexattr_setlock(&m, ""));
  OK(locks_mutexattr_getlock(&m, &name));
  OK(strcmp(name, "adaptive"));

  OK(locks_mutexattr_gettype(&m, &value));
  EQ(value, LOCKS_MUTEX_DEFAULT);
  OK(locks_mutexattr_settype(&m, PTHREAD_MUTEX_ADAPTIVE_NP));
  OK(locks_mutexattr_settype(&m, PTHREAD_MUTEX_RECURSIVE));
  EQ(locks_mutexattr_settype(&m, -1), EINVAL);
  EQ(locks_mutexattr_settype(&m, 4), EINVAL);
  OK(locks_mutexattr_gettype(&m, &value));
  EQ(value, LOCKS_MUTEX_RECURSIVE);
  EQ(locks_mutexattr_gettype(&m, NULL), EINVAL);
  EQ(locks_mutexattr_getlock(&m, NULL), EINVAL);

  OK(locks_condattr_init(&c));
  OK(locks_condattr_getclock(&c, &clock));
  EQ(clock, CLOCK_REALTIME);
  OK(locks_condattr_setclock(&c, CLOCK_MONOTONIC));
  EQ(locks_condattr_setclock(&c, CLOCK_PROCESS_CPUTIME_ID), EINVAL);
  OK(locks_condattr_getclock(&c, &clock));
  EQ(clock, CLOCK_MONOTONIC);
  OK(locks_condattr_destroy(&c));

  locks_mutex_t mutex;
  locks_cond_t cond;
  memset(&m, 0xa5, sizeof m);
  memset(&c, 0xa5, sizeof c);
  EQ(locks_mutex_init(&mutex, &m), EINVAL);
  EQ(locks_cond_init(&cond, &c), EINVAL);
}

static void null_pointers(void) {
  locks_mutex_t m = LOCKS_MUTEX_INITIALIZER;
  locks_cond_t c = LOCKS_COND_INITIALIZER;
  const char *name;
  int value;
  int codes[] = {
      locks_mutexattr_init(NULL),            locks_mutexattr_destroy(NULL),
      locks_mutexattr_settype(NULL, 0),      locks_mutexattr_gettype(NULL, &value),
      locks_mutexattr_setlock(NULL, "mcs"),  locks_mutexattr_getlock(NULL, &name),
      locks_condattr_init(NULL),             locks_condattr_destroy(NULL),
      locks_condattr_setclock(NULL, 0),      locks_condattr_getclock(NULL, &value),
      locks_mutex_init(NULL, NULL),          locks_mutex_destroy(NULL),
      locks_mutex_lock(NULL),                locks_mutex_trylock(NULL),
      locks_mutex_timedlock(NULL, &past),    locks_mutex_timedlock(&m, NULL),
      locks_mutex_unlock(NULL),              locks_cond_init(NULL, NULL),
      locks_cond_destroy(NULL),              locks_cond_signal(NULL),
      locks_cond_broadcast(NULL),            locks_cond_wait(NULL, &m),
      locks_cond_wait(&c, NULL),             locks_cond_timedwait(NULL, &m, &past),
      locks_cond_timedwait(&c, NULL, &past), locks_cond_timedwait(&c, &m, NULL),
  };
  for (int i = 0; i < COUNT(codes); i++) CHECK(codes[i] == EINVAL, "call %d gave %d", i, codes[i]);
}

static void of_type(locks_mutex_t *m, int type) {
  locks_cond_t c;
  OK(locks_cond_init(&c, NULL));
  if (type != LOCKS_MUTEX_NORMAL) {
    EQ(locks_mutex_unlock(m), EPERM);
    EQ(locks_cond_wait(&c, m), EPERM);
  }
  EQ(locks_mutex_clocklock(m, CLOCK_THREAD_CPUTIME_ID, &past), EINVAL);
  OK(locks_mutex_timedlock(m, &malformed));
  if (type == LOCKS_MUTEX_RECURSIVE) {
    OK(locks_mutex_lock(m));
    OK(locks_mutex_unlock(m));
  } else {
    EQ(locks_mutex_trylock(m), EBUSY);
    int waits = type == LOCKS_MUTEX_NORMAL;
    KEEPS_ERRNO(locks_mutex_clocklock(m, CLOCK_MONOTONIC, &past), waits ? ETIMEDOUT : EDEADLK);
    EQ(locks_mutex_timedlock(m, &malformed), waits ? EINVAL : EDEADLK);
  }
  KEEPS_ERRNO(locks_cond_timedwait(&c, m, &past), ETIMEDOUT);
  EQ(locks_cond_timedwait(&c, m, &malformed), EINVAL);
  EQ(locks_cond_clockwait(&c, m, CLOCK_BOOTTIME, &past), EINVAL);
  EQ(locks_mutex_destroy(m), EBUSY);
  OK(locks_mutex_unlock(m));
  OK(locks_mutex_destroy(m));
  EQ(locks_mutex_lock(m), EINVAL);
  EQ(locks_mutex_unlock(m), EINVAL);
  OK(locks_cond_destroy(&c));
}

int main(void) {
  attributes();
  null_pointers();
  static locks_mutex_t ready[] = {LOCKS_MUTEX_INITIALIZER, LOCKS_RECURSIVE_MUTEX_INITIALIZER,
                                  LOCKS_ERRORCHECK_MUTEX_INITIALIZER};
  for (int type = 0; type < COUNT(ready); type++) {
    CONTEXT("static, type %d", type);
    of_type(&ready[type], type);
    for (size_t i = 0; i < locks_count(); i++) {
      CONTEXT("%s, type %d", locks_name(i), type);
      init_named(&ready[type], locks_name(i), type);
      of_type(&ready[type], type);
    }
  }
}
