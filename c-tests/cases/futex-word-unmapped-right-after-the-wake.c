/* As with a condition variable that is freed after its broadcast: the waiter never touches it again. */
#include "futex.h"

static int *word, turn;

static void *wakes_and_unmaps(void *unused) {
  for (;;) {
    await_value(&turn, 1);
    announce_value(word, 1);
    OK(mprotect(word, 1, PROT_NONE));
    announce_value(&turn, 0);
  }
  return unused;
}

int main(void) {
  pin();
  word = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  spawn(wakes_and_unmaps, NULL);
  FOR_MS(200) {
    OK(mprotect(word, 1, PROT_READ | PROT_WRITE));
    SET(*word, 0);
    announce_value(&turn, 1);
    long result = futex_wait(word, 0);
    CHECK(result == 0 || result == -EAGAIN || result == -EFAULT, "the wait gave %ld", result);
    await_value(&turn, 0);
  }
}
