/* Making mutexes and bare locks by name. */
#include "check.h"
#include <locks.h>

static inline void init_named(locks_mutex_t *m, const char *name, int type) {
  locks_mutexattr_t attr;
  OK(locks_mutexattr_init(&attr));
  OK(locks_mutexattr_setlock(&attr, name));
  OK(locks_mutexattr_settype(&attr, type));
  memset(m, 0xa5, sizeof *m);
  OK(locks_mutex_init(m, &attr));
  OK(locks_mutexattr_destroy(&attr));
}

/* The most ids up to `wanted` that the bare lock serves, or 0 if it cannot be bare. */
static inline uint32_t bare_ids(const char *name, uint32_t wanted, size_t *size) {
  if (locks_bare_size(name, 1, size) == ENOTSUP) return 0;
  if (locks_bare_size(name, wanted, size) == 0) return wanted;
  OK(locks_bare_size(name, 2, size));
  return 2;
}
