/* A timed read that joins other readers is not delayed when the time of day is set back. A test may
   not set the machine's clock, so this forbids the reader every sleep that ends by that clock. */
#include "rwlocks.h"
#include "sandbox.h"
#include <linux/futex.h>

static pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;

static void *reader(void *arg) {
  struct sock_filter rules[] = {
      LOAD(nr),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 0, 3),
      LOAD(args[1]),
      WHEN(FUTEX_WAIT_BITSET_PRIVATE | FUTEX_CLOCK_REALTIME, SECCOMP_RET_TRAP),
      ANSWER(SECCOMP_RET_ALLOW),
  };
  confine(rules, COUNT(rules));
  FOR_MS(150) { /* Long enough for the writer to become overdue. */
    OK(rwlock_by(READ, TIMED, &rw));
    RWUNLOCK(&rw);
    sleep_us(200);
  }
  return arg;
}

int main(void) {
  RDLOCK(&rw);
  pthread_t writer = spawn_blocked(visit, &(struct visit){&rw, WRITE, UNTIMED, 0});
  join(spawn(reader, NULL));
  RWUNLOCK(&rw);
  join(writer);
}
