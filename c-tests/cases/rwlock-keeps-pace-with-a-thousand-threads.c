/* 1,000 threads that hold a writer-preferring lock across a short sleep, one in ten to write, cost no
   more than 3 times glibc's processor time. Arguments, for other sizes: THREADS KIND. */
#include "beside.h"

static int threads = 1000, kind = PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
static pthread_rwlock_t rw;
static pthread_barrier_t start;

static void *user(void *me) {
  unsigned seed = (long)me * 7919 + 1;
  use.pthread_barrier_wait(&start);
  for (int i = 0; i < 8000 / threads + 1; i++) {
    OK(rand_r(&seed) % 10 ? use.pthread_rwlock_rdlock(&rw) : use.pthread_rwlock_wrlock(&rw));
    sleep_us(20); /* A short system call. */
    OK(use.pthread_rwlock_unlock(&rw));
  }
  return NULL;
}
static double cpu_ms(void *from, double *wall) {
  static pthread_t t[20000];
  use_from_(from);
  rw = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
  rw.__data.__flags = kind;
  OK(use.pthread_barrier_init(&start, NULL, threads + 1));
  spawn_all(t, threads, user);
  double cpu = clock_ms(CLOCK_PROCESS_CPUTIME_ID), began = now_ms();
  use.pthread_barrier_wait(&start);
  join_all(t, threads);
  *wall = now_ms() - began;
  return clock_ms(CLOCK_PROCESS_CPUTIME_ID) - cpu;
}

int main(int argc, char **argv) {
  if (argc > 2) threads = atoi(argv[1]), kind = atoi(argv[2]);
  double wall[2], glibc = cpu_ms(dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD), &wall[0]), here = cpu_ms(RTLD_DEFAULT, &wall[1]);
  CHECK(here < 3 * glibc, "%.0f ms of CPU time in %.0f ms; glibc takes %.0f in %.0f", here, wall[1], glibc, wall[0]);
}
