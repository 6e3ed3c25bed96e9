/* An unlocked mutex copied by memcpy or realloc keeps its type and is independent
   of the original. POSIX leaves this open; glibc allows it. */
#include "check.h"

struct pair { pthread_mutex_t normal, recursive; };

static void exercise(struct pair *p) {
  LOCK(&p->normal);
  hand_over(&p->normal);
  LOCK(&p->recursive);
  OK(pthread_mutex_trylock(&p->recursive));
  UNLOCK(&p->recursive);
  EQ(try_elsewhere(&p->recursive), EBUSY);
  UNLOCK(&p->recursive);
}

int main(void) {
  struct pair *p = malloc(sizeof *p), copy;
  pthread_mutexattr_t attr;
  OK(pthread_mutexattr_init(&attr));
  OK(pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE));
  OK(pthread_mutex_init(&p->normal, NULL));
  OK(pthread_mutex_init(&p->recursive, &attr));
  exercise(p);

  memcpy(&copy, p, sizeof copy);
  LOCK(&p->normal);
  CHECK(try_elsewhere(&copy.normal) == 0, "locking the original locked the copy");
  UNLOCK(&p->normal);

  for (size_t size = 4096; size <= 4 << 20; size *= 32) {
    p = realloc(p, size);
    CHECK(p, "out of memory");
    exercise(p);
  }
  OK(pthread_mutex_destroy(&p->normal));
  OK(pthread_mutex_destroy(&p->recursive));
  free(p);
  exercise(&copy);
}
