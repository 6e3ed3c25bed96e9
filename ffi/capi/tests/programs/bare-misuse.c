/* A bad name, n, id, size, alignment or version gets its code, and harms nothing. */
#include "by_name.h"

/* Where every version of the layout has its number, and where this one has the rest. */
enum { VERSION_AT = 8, N_AT = 12, NAME_AT = 16, HINT_AT = 80 };

static _Alignas(LOCKS_BARE_ALIGNMENT) unsigned char memory[1 << 14];

static void all_calls_give(void *lock, int code) {
  EQ(locks_bare_check(lock, sizeof memory / 2, NULL, NULL), code);
  EQ(locks_bare_lock(lock, 0), code);
  EQ(locks_bare_unlock(lock, 0), code);
}

static void untouched_from(size_t start) {
  for (size_t i = start; i < sizeof memory; i++) EQ(memory[i], 0xa5);
}

static void *wait_as_1(void *arg) {
  KEEPS_ERRNO(locks_bare_lock(memory, 1), 0);
  return arg;
}

int main(void) {
  size_t size;
  EQ(locks_bare_size("bakery", 3, NULL), EINVAL);
  EQ(locks_bare_size(NULL, 3, &size), EINVAL);
  EQ(locks_bare_size("bakry", 3, &size), EINVAL);
  EQ(locks_bare_size("bakery", 0, &size), EINVAL);
  EQ(locks_bare_size("bakery", 4097, &size), EINVAL);
  EQ(locks_bare_size("tas", UINT32_MAX, &size), EINVAL);
  EQ(locks_bare_size("peterson", 3, &size), EINVAL);
  const char *private[] = {"", "adaptive", "futex-mutex", "semaphore"};
  for (int i = 0; i < COUNT(private); i++) {
    EQ(locks_bare_size(private[i], 2, &size), ENOTSUP);
    EQ(locks_bare_init(memory, sizeof memory, private[i], 2), ENOTSUP);
  }
  OK(locks_bare_size("bakery", 4096, &size));
  OK(locks_bare_size("bakery", 3, &size));

  all_calls_give(memory, EINVAL);
  all_calls_give(NULL, EINVAL);
  memset(memory, 0xa5, sizeof memory);
  all_calls_give(memory, EINVAL);
  EQ(locks_bare_init(NULL, size, "bakery", 3), EINVAL);
  EQ(locks_bare_init(memory + 64, size, "bakery", 3), EINVAL);
  EQ(locks_bare_init(memory, size - 1, "bakery", 3), ERANGE);
  untouched_from(0);
  OK(locks_bare_init(memory, sizeof memory, " Bakery", 3));
  untouched_from(size);

  const char *name;
  uint32_t n;
  OK(locks_bare_check(memory, size, &name, &n));
  OK(strcmp(name, "bakery"));
  EQ(n, 3);
  EQ(locks_bare_check(memory, size - 1, NULL, NULL), ERANGE);
  EQ(locks_bare_check(memory, 0, NULL, NULL), ERANGE);
  memcpy(memory + sizeof memory / 2 + 8, memory, size);
  all_calls_give(memory + sizeof memory / 2 + 8, EINVAL);

  memory[VERSION_AT]++;
  all_calls_give(memory, EPROTO);
  memory[VERSION_AT]--;
  memory[NAME_AT + strlen("bakery")] = '2';
  all_calls_give(memory, EPROTO);
  memory[NAME_AT + strlen("bakery")] = 0;
  memory[N_AT] = 0;
  all_calls_give(memory, EINVAL);
  memory[N_AT] = 3;
  /* The name decides, whatever place the lock had in the catalog that wrote it. */
  memory[HINT_AT] += 8;
  OK(locks_bare_check(memory, size, &name, NULL));
  OK(strcmp(name, "bakery"));

  EQ(locks_bare_lock(memory, 3), EINVAL);
  EQ(locks_bare_unlock(memory, UINT32_MAX), EINVAL);
  EQ(locks_bare_unlock(memory, 0), EPERM);
  OK(locks_bare_lock(memory, 0));
  EQ(locks_bare_lock(memory, 0), EDEADLK);
  /* This returns only once the waiter sleeps, so it does not spin for ever. */
  pthread_t waiter = spawn_blocked(wait_as_1, NULL);
  EQ(locks_bare_lock(memory, 1), EDEADLK);
  EQ(locks_bare_unlock(memory, 1), EPERM);
  OK(locks_bare_unlock(memory, 0));
  join(waiter);
  OK(locks_bare_unlock(memory, 1));
  EQ(locks_bare_unlock(memory, 1), EPERM);
}
