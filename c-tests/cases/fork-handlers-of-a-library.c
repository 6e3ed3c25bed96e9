/* A library registers its fork handlers before a preloaded one could, so its child handler runs
   first. It unlocks a mutex for which other threads were contending at the moment of the fork. */
#include "check.h"

#ifdef LIBRARY
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

static void prepare(void) { LOCK(&m); }
static void in_parent(void) { UNLOCK(&m); }
static void in_child(void) {
  alarm(PATIENCE_MS / 1000);
  UNLOCK(&m);
  pass(&m);
}
__attribute__((constructor)) static void start(void) {
  OK(pthread_atfork(prepare, in_parent, in_child));
}
pthread_mutex_t *library_mutex(void) { return &m; }
#else
pthread_mutex_t *library_mutex(void);
static int stop, inside;

static void *contend(void *arg) {
  while (!GET(stop)) {
    LOCK(library_mutex());
    alone(&inside);
    UNLOCK(library_mutex());
    /* A pause now and then, as not every lock promises the forking thread a turn. */
    if (rand() % 64 == 0) sleep_us(50);
  }
  return arg;
}

int main(void) {
  pthread_t t[3];
  spawn_all(t, COUNT(t), contend);
  FOR_MS(400) {
    pid_t pid = fork_child();
    if (pid == 0) {
      OK(pthread_mutex_trylock(library_mutex()));
      hand_over(library_mutex());
      _exit(0);
    }
    reap(pid);
  }
  SET(stop, 1);
  join_all(t, COUNT(t));
}
#endif
