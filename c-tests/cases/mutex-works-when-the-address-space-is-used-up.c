/* A program that has run out of memory can still wait for a mutex. */
#include "check.h"
#include <sys/resource.h>

static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static int go;
static void *waiter(void *arg) {
  AWAIT(GET(go));
  LOCK(&m);
  UNLOCK(&m);
  return arg;
}

int main(void) {
  pthread_t t = spawn(waiter, NULL);
  OK(setrlimit(RLIMIT_AS, &(struct rlimit){64 << 20, 64 << 20}));
  for (int i = 0; i < 20000 && mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED; i++) {}
  LOCK(&m);
  SET(go, 1);
  sleep_ms(100);
  UNLOCK(&m);
  join(t);
}
