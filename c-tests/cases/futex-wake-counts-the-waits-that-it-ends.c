/* Two processes take turns through a shared word. A wait gives 0 only if a wake has counted it. */
#include "futex.h"

static struct { int turn, is_over, counted, woken; } *shared;

static void play(int side) {
  const struct timespec ever = {1L << 62, 0};
  for (int round = 0;; round++) {
    while (GET(shared->turn) != side) {
      errno = EDOM;
      long result = futex(&shared->turn, round & 1 ? FUTEX_WAIT : FUTEX_WAIT_BITSET, !side,
                          round & 2 ? &ever : NULL, 1 << side);
      CHECK(result == 0 ? errno == EDOM : result == -EAGAIN, "it gave %ld, errno %d", result, errno);
      ADD(shared->woken, result == 0);
    }
    int is_over = GET(shared->is_over);
    work_us(round % 64 ? 1 : 100);
    SET(shared->turn, !side);
    ADD(shared->counted, futex(&shared->turn, FUTEX_WAKE_BITSET, 1, NULL, 1 << !side));
    if (is_over) return;
  }
}

static int unchanged;
static void *waits_for_a_wake(void *unused) {
  for (;; ADD(shared->woken, 1)) {
    rally(20);
    OK(futex_wait(&unchanged, 0));
  }
  return unused;
}

int main(void) {
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  pid_t players[2];
  for (int side = 0; side < 2; side++)
    if (!(players[side] = fork_child())) play(side), _exit(0);
  sleep_ms(200);
  SET(shared->is_over, 1);
  reap(players[0]), reap(players[1]);
  EQ(shared->woken, shared->counted);

  CONTEXT("a word that never changes");
  spawn(waits_for_a_wake, NULL);
  for (int i = 0; i < 20; i++) AWAIT(futex_wake(&unchanged) == 1);
  AWAIT(GET(shared->woken) == shared->counted + 20);
}
