/* Using mutexes and conds starts no thread, opens no file, and installs no signal handler. */
#include "workout.h"
#include <dirent.h>

static int entries(const char *path) {
  int count = 0;
  DIR *dir = opendir(path);
  CHECK(dir, "cannot read %s", path);
  for (struct dirent *entry; (entry = readdir(dir));) count += entry->d_name[0] != '.';
  closedir(dir);
  return count;
}

/* Counted before any constructor. An emulator has threads too, and the caller may leave files open. */
static int threads, files;
static void count(void) { threads = entries("/proc/self/task"), files = entries("/proc/self/fd"); }
__attribute__((section(".preinit_array"), used)) static void (*const run_early)(void) = count;

int main(void) {
  workout();
  /* A joined thread may linger in /proc for a moment. */
  AWAIT(entries("/proc/self/task") == threads);
  EQ(entries("/proc/self/fd"), files);
  for (int sig = 1; sig <= SIGRTMAX; sig++) {
    struct sigaction action;
    if (sigaction(sig, NULL, &action)) continue;
    CHECK(action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN, "signal %d has a handler", sig);
  }
}
