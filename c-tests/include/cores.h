/* Placing threads on cores, and keeping them busy there. */
#ifndef CORES_H
#define CORES_H
#include "check.h"

/* Pins the caller to the nth core that the process started with. Skips the case if there is none. */
static inline void pin_to(int nth) {
  static cpu_set_t all;
  cpu_set_t one;
  if (!CPU_COUNT(&all)) OK(sched_getaffinity(0, sizeof all, &all));
  if (CPU_COUNT(&all) <= nth) SKIP("too few cores");
  CPU_ZERO(&one);
  for (int cpu = 0; !CPU_COUNT(&one); cpu++)
    if (CPU_ISSET(cpu, &all) && nth-- == 0) CPU_SET(cpu, &one);
  OK(sched_setaffinity(0, sizeof one, &one));
}

static inline void work_us(double us) { FOR_MS(us / 1000) {} }
/* Work that preemption does not shorten. A step takes about a nanosecond. */
static inline void work_steps(long steps) {
  for (unsigned long x = 1; steps--;) {
    x = x * 6364136223846793005 + 1;
    __asm__ volatile("" : "+r"(x));
  }
}
/* A thread's body: computes on the nth core until the process ends. */
static inline void *hog(void *nth) {
  pin_to((long)nth);
  for (;;) __asm__ volatile("");
  return NULL;
}
#endif
