/* Each type of mutex answers misuse with glibc's code and leaves errno alone, however it was
   made, and whether or not the process has ever had a second thread. */
#include "kinds.h"

static const pthread_mutex_t initialisers[TYPES] = {
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
    PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP};
static const struct timespec past = {0, 0}, malformed = {0, -1};
static pthread_mutex_t m;
static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
static int recursive, has_owner, relocked;

static void owner_locks_again(void) {
  int timed = recursive ? 0 : has_owner ? EDEADLK : ETIMEDOUT;
  KEEPS_ERRNO(pthread_mutex_lock(&m), 0);
  KEEPS_ERRNO(pthread_mutex_trylock(&m), recursive ? 0 : EBUSY);
  KEEPS_ERRNO(pthread_mutex_timedlock(&m, &past), timed);
  KEEPS_ERRNO(pthread_mutex_clocklock(&m, CLOCK_MONOTONIC, &past), timed);
  KEEPS_ERRNO(pthread_mutex_timedlock(&m, &malformed), has_owner ? timed : EINVAL);
  if (has_owner) KEEPS_ERRNO(pthread_mutex_lock(&m), timed);
  for (int depth = recursive ? 6 : 1; depth; depth--) {
    KEEPS_ERRNO(pthread_mutex_destroy(&m), EBUSY);
    KEEPS_ERRNO(pthread_mutex_unlock(&m), 0);
  }
  KEEPS_ERRNO(pthread_mutex_destroy(&m), 0);
}

static void unlocked_when_free(void) {
  KEEPS_ERRNO(pthread_mutex_unlock(&m), has_owner ? EPERM : 0);
  OK(pthread_mutex_trylock(&m));
  if (!recursive) EQ(pthread_mutex_trylock(&m), EBUSY);
  UNLOCK(&m);
  EQ(pthread_mutex_destroy(&m), has_owner ? 0 : EBUSY);
}

static void waited_on_without_holding(void) {
  KEEPS_ERRNO(pthread_cond_timedwait(&c, &m, &past), has_owner ? EPERM : ETIMEDOUT);
  if (has_owner)
    for (int way = 0; way < WAYS; way++) KEEPS_ERRNO(wait_by(way, &c, &m), EPERM);
  EQ(pthread_mutex_trylock(&m), has_owner ? 0 : EBUSY);
  UNLOCK(&m);
}

static void used_after_destroy(void) {
  OK(pthread_mutex_destroy(&m));
  for (int way = 0; way < WAYS; way++) KEEPS_ERRNO(lock_by(way, &m), EINVAL);
  KEEPS_ERRNO(pthread_mutex_trylock(&m), EINVAL);
  KEEPS_ERRNO(pthread_mutex_unlock(&m), EINVAL);
  KEEPS_ERRNO(pthread_cond_timedwait(&c, &m, &past), EINVAL);
  KEEPS_ERRNO(pthread_mutex_destroy(&m), 0);
  KEEPS_ERRNO(pthread_mutex_init(&m, NULL), 0);
  pass(&m);
}

static void initialised_while_held(void) {
  LOCK(&m);
  KEEPS_ERRNO(pthread_mutex_init(&m, NULL), 0);
  OK(pthread_mutex_trylock(&m));
  EQ(pthread_mutex_trylock(&m), EBUSY);
  UNLOCK(&m);
  OK(pthread_mutex_destroy(&m));
}

static void asked_about_traits_it_lacks(void) {
  int ceiling;
  KEEPS_ERRNO(pthread_mutex_getprioceiling(&m, &ceiling), EINVAL);
  KEEPS_ERRNO(pthread_mutex_setprioceiling(&m, CEILING, &ceiling), EINVAL);
  LOCK(&m);
  KEEPS_ERRNO(pthread_mutex_consistent(&m), EINVAL);
  UNLOCK(&m);
}

static void *unlock_it(void *arg) {
  KEEPS_ERRNO(pthread_mutex_unlock(&m), has_owner ? EPERM : 0);
  return arg;
}
static void unlocked_by_another_thread(void) {
  LOCK(&m);
  join(spawn(unlock_it, NULL));
  EQ(try_elsewhere(&m), has_owner ? EBUSY : 0);
  if (has_owner) UNLOCK(&m);
  OK(pthread_mutex_destroy(&m));
}

static void *lock_twice(void *arg) {
  LOCK(&m);
  LOCK(&m);
  SET(relocked, 1);
  UNLOCK(&m);
  return arg;
}
static void owner_waits_for_itself(void) {
  if (has_owner) return;
  relocked = 0;
  pthread_t t = spawn_blocked(lock_twice, NULL);
  CHECK(!GET(relocked), "the owner got the mutex a second time");
  UNLOCK(&m);
  join(t);
}

static void destroyed_while_wanted(void) {
  LOCK(&m);
  pthread_t t = spawn_blocked(pass, &m);
  KEEPS_ERRNO(pthread_mutex_destroy(&m), EBUSY);
  UNLOCK(&m);
  join(t);
  OK(pthread_mutex_destroy(&m));
}

static void on_each_type(void (*row)(void)) {
  for (int i = 0; i < TYPES * 2; i++) {
    int type = types[i / 2];
    CONTEXT("%s, %s", type_names[i / 2], i % 2 ? "by init" : "static");
    recursive = type == PTHREAD_MUTEX_RECURSIVE;
    has_owner = recursive || type == PTHREAD_MUTEX_ERRORCHECK;
    if (i % 2) init_mutex(&m, type, 0);
    else m = initialisers[i / 2];
    row();
  }
}
static void rows_for_one_thread(void) {
  on_each_type(owner_locks_again);
  on_each_type(unlocked_when_free);
  on_each_type(waited_on_without_holding);
  on_each_type(used_after_destroy);
  on_each_type(initialised_while_held);
  on_each_type(asked_about_traits_it_lacks);
}

int main(void) {
  rows_for_one_thread();
  on_each_type(unlocked_by_another_thread);
  on_each_type(owner_waits_for_itself);
  on_each_type(destroyed_while_wanted);
  rows_for_one_thread();
}
