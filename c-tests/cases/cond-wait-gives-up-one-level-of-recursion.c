/* A wait on a recursive mutex held twice gives up one level: others stay locked out, and the
   depth is two again on return. */
#include "kinds.h"

static pthread_mutex_t m = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_cond_t c;
static int go;

static void *wait_twice_held(void *way) {
  LOCK(&m);
  LOCK(&m);
  while (!GET(go)) OK(wait_by((long)way, &c, &m));
  UNLOCK(&m);
  EQ(try_elsewhere(&m), EBUSY);
  UNLOCK(&m);
  EQ(pthread_mutex_unlock(&m), EPERM);
  return NULL;
}

int main(void) {
  for (long i = 0; i < WAYS * 2; i++) {
    CONTEXT("way %ld, shared cond %ld", i / 2, i % 2);
    init_cond(&c, i % 2, CLOCK_REALTIME);
    go = 0;
    pthread_t t = spawn_blocked(wait_twice_held, (void *)(i / 2));
    EQ(pthread_mutex_trylock(&m), EBUSY);
    SET(go, 1);
    OK(pthread_cond_signal(&c));
    join(t);
    EQ(try_elsewhere(&m), 0);
    OK(pthread_cond_destroy(&c));
  }
}
