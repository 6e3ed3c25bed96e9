/* Real-time threads on one CPU, where priority alone decides who runs. */
#ifndef REALTIME_H
#define REALTIME_H
#include "check.h"

enum { LOW = 10, MIDDLE = 20, HIGH = 30, HIGHEST = 40 };

static inline int try_priority_(int priority) {
  return pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){priority});
}
static inline void set_priority(int priority) { OK(try_priority_(priority)); }
/* Makes the caller the highest thread. Without the privilege the case is skipped. */
static inline void lead_or_exit(void) {
  pin();
  if (try_priority_(HIGHEST)) SKIP("no right to real-time scheduling");
}

/* A thread of middle priority that keeps the lower ones off the CPU until `done`. It gives up after
   a time, so that a higher thread which waits for a lower one fails the case and not the machine. */
static inline void *hog_until(void *done) {
  set_priority(MIDDLE);
  while (!GET(*(int *)done))
    CHECK(clock_ms(CLOCK_THREAD_CPUTIME_ID) < 500, "a high thread waits for one that cannot run");
  return NULL;
}
#endif
