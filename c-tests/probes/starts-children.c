/* Starts itself in every way that libc offers, and passes on what each child prints: the name of the
   way, and its LD_PRELOAD. With an argument, it first removes the file of that name. */
#include "check.h"
#include <spawn.h>

#define WAY(name, call)                                                        \
  do {                                                                         \
    char *const list[] = {argv[0], "child", #name, "3", "4", "5", "6", "7", "8", NULL}; \
    pid_t child = fork_child(), spawned = 0;                                   \
    if (child == 0) {                                                          \
      OK(call);                                                                \
      reap(spawned);                                                           \
      _exit(0);                                                                \
    }                                                                          \
    reap(child);                                                               \
  } while (0)
#define LISTED list[0], list[1], list[2], list[3], list[4], list[5], list[6], list[7], list[8], NULL

int main(int argc, char **argv) {
  if (argc == 9) return printf("%s %s %s\n", argv[2], argv[8], getenv("LD_PRELOAD") ?: "none") < 0;
  if (argc == 2) OK(unlink(argv[1]));
  char *path = argv[0], *folder = strdup(path), *file = strrchr(folder, '/');
  *file++ = 0;
  OK(setenv("PATH", folder, 1));
  WAY(execv, execv(path, list));
  WAY(execve, execve(path, list, environ));
  WAY(execvp, execvp(file, list));
  WAY(execvpe, execvpe(file, list, environ));
  WAY(execl, execl(path, LISTED));
  WAY(execle, execle(path, LISTED, environ));
  WAY(execlp, execlp(file, LISTED));
  WAY(posix_spawn, posix_spawn(&spawned, path, NULL, NULL, list, environ));
  WAY(posix_spawnp, posix_spawnp(&spawned, file, NULL, NULL, list, environ));
  CHECK(execl("/no/such/program", "x", NULL) == -1 && errno == ENOENT, "a missing program ran");
}
