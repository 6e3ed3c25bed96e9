/* A program may clear or rewrite its environment at any time, also with a mutex held. */
#include "workout.h"

int main(void) {
  pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
  LOCK(&m);
  /* As programs do that make room for a process title. */
  for (char **entry = environ; *entry; entry++) memset(*entry, 'x', strlen(*entry));
  OK(clearenv());
  pthread_t t = spawn_blocked(pass, &m);
  OK(setenv("LOCKS_LOCK", "no-such-lock", 1));
  OK(setenv("LOCKS_SEATS", "none", 1));
  hand_over(&m);
  join(t);
  workout();

  pid_t pid = fork_child();
  if (pid == 0) workout(), _exit(0);
  reap(pid);
}
