// Mutexes and conds work in thread_local destructors and in every round of key destructors, as a
// thread's first use of them or not, and the thread still owns what it locked before.
#include "workout.h"
#include <climits>

static pthread_mutex_t kept = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_key_t key;
static int rounds, destructed;
static bool locks_first;

struct Local {
  ~Local() {
    if (locks_first) workout();
    destructed++;
  }
};
static void key_destructor(void *value) {
  bool last = ++rounds == PTHREAD_DESTRUCTOR_ITERATIONS;
  if (!last) OK(pthread_setspecific(key, value));
  if (last || locks_first) workout();
  if (last && locks_first) hand_over(&kept);
}
static void *body(void *by_exit) {
  thread_local Local local;
  OK(pthread_setspecific(key, &local));
  if (locks_first) LOCK(&kept);
  if (by_exit) pthread_exit(nullptr);
  return nullptr;
}

int main() {
  workout(); // Any key of the preload's own now comes before ours.
  OK(pthread_key_create(&key, key_destructor));
  for (long i = 0; i < 4; i++) {
    rounds = destructed = 0;
    locks_first = i / 2;
    join(spawn(body, reinterpret_cast<void *>(i % 2)));
    EQ(rounds, PTHREAD_DESTRUCTOR_ITERATIONS);
    EQ(destructed, 1);
    EQ(try_elsewhere(&kept), 0);
  }
}
