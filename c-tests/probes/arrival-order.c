/* arrival-order THREADS [preinit | clearenv]

   A first-come-first-served lock admits THREADS threads in the order in which they went to sleep;
   the last is the holder, which asks again straight after its unlock. glibc and the default lock let
   it barge, so this also shows which lock is in use after mutexes were used in a preinit array, or
   after a library cleared the environment before the preload's constructor ran. */
#include "workout.h"

#ifdef LIBRARY
__attribute__((constructor)) static void start(int argc, char **argv) {
  if (argc > 2 && strcmp(argv[2], "clearenv") == 0) OK(clearenv());
}
#else
enum { MOST_THREADS = 64, ROUNDS = 8 };
static pthread_mutex_t m;
static long admitted;

static void early(int argc, char **argv) {
  if (argc > 2 && strcmp(argv[2], "preinit") == 0) workout();
}
__attribute__((section(".preinit_array"), used)) static void (*const run_early)(int, char **) = early;

static void *arrive(void *place) {
  LOCK(&m);
  CHECK(admitted == (long)place, "arrival %ld was admitted in place %ld", (long)place, admitted);
  admitted++;
  UNLOCK(&m);
  return NULL;
}

int main(int argc, char **argv) {
  pthread_t t[MOST_THREADS];
  long waiters = argc > 1 ? atol(argv[1]) - 1 : 0;
  CHECK(waiters > 0 && waiters < MOST_THREADS, "give the number of threads");
  for (int round = 0; round < ROUNDS; round++) {
    init_mutex(&m, types[round % TYPES], 0);
    admitted = 0;
    LOCK(&m);
    for (long i = 0; i < waiters; i++) t[i] = spawn_blocked(arrive, (void *)i);
    UNLOCK(&m);
    arrive((void *)waiters);
    join_all(t, waiters);
    OK(pthread_mutex_destroy(&m));
  }
}
#endif
