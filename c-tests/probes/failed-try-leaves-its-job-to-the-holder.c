/* A thread publishes a job and tries the mutex. If that fails it leaves the job to the holder, who
   looks again after unlocking. On x86-64 both calls are barriers, so one of the two sees the job.
   glibc's unlock is one too, but its try may fail by a plain load. */
#include "brisk.h"

static _Alignas(128) pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static _Alignas(128) long job;
static _Alignas(128) long arrived[2][16], last = -1;
static long holder_saw, try_failed, lost;

static int meet(long me, long step) {
  SET(arrived[me][0], step);
  for (int i = 0; GET(arrived[!me][0]) < step; i++)
    if (i > 2000) sched_yield();
  return GET(last) != step;
}
static void *run(void *arg) {
  long holds = (long)arg, step = 0;
  double start = now_ms();
  pin_to(holds);
  for (long round = 1;; round++) {
    if (holds) LOCK(&m);
    if (holds && round % 256 == 0 && now_ms() > start + 500) SET(last, step + 1);
    if (!meet(holds, ++step)) return NULL;
    for (volatile int i = 0; i < (holds ? round % 64 : round / 64 % 64); i++) {}
    if (holds) {
      UNLOCK(&m);
      holder_saw = __atomic_load_n(&job, __ATOMIC_ACQUIRE) == round;
    } else {
      __atomic_store_n(&job, round, __ATOMIC_RELEASE);
      if (!(try_failed = pthread_mutex_trylock(&m))) UNLOCK(&m);
    }
    meet(holds, ++step);
    if (holds) lost += try_failed && !holder_saw;
  }
}

int main(void) {
  pthread_t t[2];
  spawn_all(t, 2, run);
  join_all(t, 2);
#ifdef __x86_64__
  CHECK(lost == 0, "%ld jobs were left to a holder that did not see them", lost);
#endif
}
