/* A forked child has a new thread id, so it does not own the recursive and error-checking mutexes
   that its parent held. It can initialise them again, held and queued on as they are. */
#include "kinds.h"

static void check(int type, pid_t (*how)(void), int queued) {
  pthread_mutex_t m;
  CONTEXT("%s, %s, %d queued", type_names[type], how == fork ? "fork" : "_Fork", queued);
  init_mutex(&m, types[type], 0);
  LOCK(&m);
  pthread_t t = queued ? spawn_blocked(pass, &m) : pthread_self();
  pid_t pid = fork_child_by(how);
  if (pid == 0) {
    EQ(pthread_mutex_unlock(&m), EPERM);
    EQ(pthread_mutex_trylock(&m), EBUSY);
    init_mutex(&m, types[type], 0);
    LOCK(&m);
    hand_over(&m);
    _exit(0);
  }
  reap(pid);
  UNLOCK(&m);
  if (queued) join(t);
}

int main(void) {
  for (int queued = 0; queued < 2; queued++)
    for (int type = PTHREAD_MUTEX_RECURSIVE; type <= PTHREAD_MUTEX_ERRORCHECK; type++) {
      check(type, fork, queued);
      check(type, _Fork, queued);
    }
}
