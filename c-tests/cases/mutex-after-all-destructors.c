/* Mutexes and conds work in exit handlers, in destructors, and in the last flush of stdio, which
   follows every library's destructor. Threads that are still blocked do not hold up the exit. */
#include "workout.h"

static pthread_mutex_t kept = PTHREAD_MUTEX_INITIALIZER, never_freed = PTHREAD_MUTEX_INITIALIZER;
static int stages;

static void stage(void) {
  workout();
  stages++;
}
__attribute__((destructor)) static void destructor(void) { stage(); }
static ssize_t last_flush(void *cookie, const char *bytes, size_t size) {
  (void)cookie, (void)bytes, (void)size;
  EQ(stages, 2);
  workout();
  hand_over(&kept);
  _exit(0);
}

int main(void) {
  LOCK(&kept);
  LOCK(&never_freed);
  spawn_blocked(pass, &never_freed);
  OK(atexit(stage));
  fputc('x', fopencookie(NULL, "w", (cookie_io_functions_t){.write = last_flush}));
  return 1; /* Only the flush can make this case pass. */
}
