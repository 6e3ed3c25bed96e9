/* 300 mutexes can each have a sleeping waiter at once; an unlock admits that mutex's waiter and no
   other. Mutexes dropped after such contention leave no memory behind. */
#include "check.h"

enum { MUTEXES = 300, ROUNDS = 12, EXTRA_MIB = 1 };
struct guarded { pthread_mutex_t m; int released; };
static struct guarded all[ROUNDS][MUTEXES];
static pid_t tids[MUTEXES];
static int arrived[MUTEXES];
static pthread_barrier_t start;

static void *waiter(void *arg) {
  long me = (long)arg;
  tids[me] = gettid();
  for (int round = 0; round < ROUNDS; round++) {
    struct guarded *g = &all[round][me];
    pthread_barrier_wait(&start);
    ADD(arrived[me], 1);
    LOCK(&g->m);
    CHECK(g->released, "the unlock of another mutex let this waiter in");
    UNLOCK(&g->m);
  }
  return NULL;
}

int main(void) {
  pthread_t t[MUTEXES];
  long before = 0;
  OK(pthread_barrier_init(&start, NULL, MUTEXES + 1));
  spawn_all(t, MUTEXES, waiter);
  for (int round = 0; round < ROUNDS; round++) {
    for (int i = 0; i < MUTEXES; i++) LOCK(&all[round][i].m);
    pthread_barrier_wait(&start);
    for (int i = 0; i < MUTEXES; i++) AWAIT(GET(arrived[i]) > round && is_asleep(tids[i]));
    if (round == 2) before = peak_rss_mib();
    for (int i = 0; i < MUTEXES; i++) {
      struct guarded *g = &all[round][i * 7 % MUTEXES];
      g->released = 1;
      UNLOCK(&g->m);
    }
  }
  long extra = peak_rss_mib() - before;
  CHECK(extra <= EXTRA_MIB, "%ld MiB more after the last round than after the third", extra);
  join_all(t, MUTEXES);
}
