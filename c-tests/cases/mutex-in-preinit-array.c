/* Mutexes and conds work in a preinit array, before any constructor, libc's included. One that is
   locked there, with a thread queued on it, carries over into main. */
#include "workout.h"

static pthread_mutex_t kept = PTHREAD_MUTEX_INITIALIZER;
static pthread_t queued;

static void early(void) {
  LOCK(&kept);
  workout();
  queued = spawn_blocked(pass, &kept);
}
__attribute__((section(".preinit_array"), used)) static void (*const run_early)(void) = early;

int main(void) {
  EQ(try_elsewhere(&kept), EBUSY);
  hand_over(&kept);
  join(queued);
  workout();
}
