/* Our mutexes and pthread's work side by side, and pthread's come from the library in argv[1]. */
#include "by_name.h"
#include <dlfcn.h>

enum { THREADS = 4, ROUNDS = 2000 };

static pthread_mutex_t theirs = PTHREAD_MUTEX_INITIALIZER;
static locks_mutex_t ours[2] = {LOCKS_MUTEX_INITIALIZER, LOCKS_MUTEX_INITIALIZER};
static int inside[3];

static void *nest(void *id) {
  long which = (long)id % 2;
  for (int i = 0; i < ROUNDS; i++) {
    OK(locks_mutex_lock(&ours[which]));
    alone(&inside[which]);
    LOCK(&theirs);
    OK(locks_mutex_unlock(&ours[which]));
    alone(&inside[2]);
    UNLOCK(&theirs);
  }
  return NULL;
}

int main(int argc, char **argv) {
  Dl_info info;
  CHECK(argc == 2 && dladdr((void *)pthread_mutex_lock, &info), "nobody has pthread_mutex_lock");
  CHECK(strstr(info.dli_fname, argv[1]), "pthread_mutex_lock is from %s", info.dli_fname);
  pthread_t t[THREADS];
  init_named(&ours[1], "barging:clh", LOCKS_MUTEX_ERRORCHECK);
  spawn_all(t, THREADS, nest);
  join_all(t, THREADS);
}
