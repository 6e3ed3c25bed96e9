/* Threads free each other's blocks while the process forks. Run with jemalloc, whose arenas take
   mutexes inside malloc and hold them all across a fork. */
#include "check.h"
#include <dlfcn.h>

enum { THREADS = 8, ROUNDS = 20000, SLOTS = 64 };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static size_t *slots[SLOTS], freed;

static void swap_into(int slot, size_t *block) {
  LOCK(&m);
  size_t *old = slots[slot];
  slots[slot] = block;
  if (old) freed += *old;
  UNLOCK(&m);
  free(old);
}
static void *churn(void *arg) {
  unsigned seed = (long)arg;
  for (int i = 0; i < ROUNDS; i++) {
    /* Some are too large for a thread's own cache. */
    size_t size = sizeof size << rand_r(&seed) % 15, *block = malloc(size);
    CHECK(block, "out of memory");
    *block = size;
    swap_into(rand_r(&seed) % SLOTS, block);
  }
  return NULL;
}

int main(void) {
  pthread_t t[THREADS];
  CHECK(dlsym(RTLD_DEFAULT, "mallctl"), "jemalloc is not loaded");
  spawn_all(t, THREADS, churn);
  for (int i = 0; i < 10; i++) {
    pid_t pid = fork_child();
    if (pid == 0) {
      char *volatile block = malloc(1 << 20);
      free(block);
      _exit(0);
    }
    reap(pid);
  }
  join_all(t, THREADS);
  for (int slot = 0; slot < SLOTS; slot++) swap_into(slot, NULL);
  printf("%zu bytes\n", freed);
}
