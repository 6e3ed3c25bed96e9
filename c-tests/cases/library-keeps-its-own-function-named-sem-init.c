/* A library whose sem_init has more arguments than POSIX's, and gives a pointer, works as written. */
struct pool { long sizes[5]; };
struct pool *make_pool(struct pool *pool, long a, long b, long c, long d, long e) __asm__("sem_init");

#ifdef LIBRARY
struct pool *make_pool(struct pool *pool, long a, long b, long c, long d, long e) {
  *pool = (struct pool){{a, b, c, d, e}};
  return pool;
}
#else
#include "check.h"

int main(void) {
  const long big = 1L << 40;
  for (int round = 0; round < 2; round++) {
    struct pool pool;
    CHECK(make_pool(&pool, big, big + 1, big + 2, big + 3, big + 4) == &pool, "the result was changed");
    for (int i = 0; i < COUNT(pool.sizes); i++) EQ(pool.sizes[i], big + i);
  }
}
#endif
