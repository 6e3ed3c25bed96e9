/* A program with a wrapper of a pthread function finds nothing but its own bytes in its files. Here
   it starts with stderr closed, so the file that a constructor opens is descriptor 2. */
#include "check.h"
#include <dlfcn.h>

#ifdef LIBRARY
static int data;
int pthread_spin_destroy(pthread_spinlock_t *lock) {
  return ((int (*)(pthread_spinlock_t *))dlsym(RTLD_NEXT, "pthread_spin_destroy"))(lock);
}
__attribute__((constructor)) static void open_data(void) { data = memfd_create("data", 0); }
long data_size(void) { return lseek(data, 0, SEEK_END); }
#else
long data_size(void);

int main(int argc, char **argv) {
  int status;
  if (argc > 1) return data_size() > 0;
  pid_t child = fork_child();
  if (child == 0) {
    close(2);
    execl("/proc/self/exe", argv[0], "again", NULL);
  }
  EQ(waitpid(child, &status, 0), child);
  CHECK(status == 0, "something was written into the program's file");
}
#endif
