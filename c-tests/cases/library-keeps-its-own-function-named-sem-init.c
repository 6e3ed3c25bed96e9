/* A library whose sem_init has more arguments than POSIX's, and gives a pointer, works as written. */
struct pool { long sizes[5]; };

#ifdef LIBRARY
struct pool *sem_init(struct pool *pool, long a, long b, long c, long d, long e) {
  *pool = (struct pool){{a, b, c, d, e}};
  return pool;
}
#else
#include "check.h"
struct pool *sem_init(struct pool *pool, long a, long b, long c, long d, long e);

int main(void) {
  const long big = 1L << 40;
  for (int round = 0; round < 2; round++) {
    struct pool pool;
    CHECK(sem_init(&pool, big, big + 1, big + 2, big + 3, big + 4) == &pool, "the result was changed");
    for (int i = 0; i < COUNT(pool.sizes); i++) EQ(pool.sizes[i], big + i);
  }
}
#endif
