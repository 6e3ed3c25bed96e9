#include "futex.h"

int main(void) {
  long micros[] = {0, 2, 30, 300, 6000};
  for (int round = 0; round < 5 * COUNT(micros); round++) {
    long us = micros[round % COUNT(micros)];
    int word = 0;
    CONTEXT("%ld microseconds", us);

    rally(50);
    struct timespec length = {0, us * 1000}, end = in_us(CLOCK_MONOTONIC, us);
    EQ(futex(&word, FUTEX_WAIT_PRIVATE, 0, &length, 0), -ETIMEDOUT);
    CHECK(has_passed(CLOCK_MONOTONIC, end), "a wait for a length of time ended early");
    EQ(length.tv_nsec, us * 1000);

    for (int is_realtime = 0; is_realtime < 2; is_realtime++) {
      clockid_t clock = is_realtime ? CLOCK_REALTIME : CLOCK_MONOTONIC;
      rally(50);
      end = in_us(clock, us);
      EQ(futex(&word, FUTEX_WAIT_BITSET | (is_realtime ? FUTEX_CLOCK_REALTIME : 0), 0, &end, 1), -ETIMEDOUT);
      CHECK(has_passed(clock, end), "a wait on clock %d ended early", clock);
    }
  }
}
