/* Putting a thread in the middle of rapid hand-offs. */
#ifndef BRISK_H
#define BRISK_H
#include "cores.h"
#include <semaphore.h>

static sem_t ping_, pong_;
static long partner_us_;
static inline void *partner_(void *rounds) {
  for (long i = 0; i < (long)rounds; i++) {
    while (sem_wait(&ping_)) {}
    work_us(partner_us_);
    OK(sem_post(&pong_));
  }
  return NULL;
}
/* Starts a thread that answers so many calls of hand_off(), each after `us` of work. */
static inline pthread_t spawn_partner(long rounds, long us) {
  OK(sem_init(&ping_, 0, 0));
  OK(sem_init(&pong_, 0, 0));
  partner_us_ = us;
  return spawn(partner_, (void *)rounds);
}
static inline void hand_off(long rounds) {
  while (rounds--) {
    OK(sem_post(&ping_));
    while (sem_wait(&pong_)) {}
  }
}
#endif
