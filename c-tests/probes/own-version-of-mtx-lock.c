/* Opens the library in its argument, which has an mtx_lock under a version of its own, and prints what
   the library gets from calling that. */
#ifdef PLUGIN
int mtx_lock(void *mutex) { return mutex ? 42 : 0; }
int call_it(void) {
  static long mutex[8];
  return mtx_lock(mutex);
}
#else
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv) {
  int (*call_it)(void) = dlsym(dlopen(argv[argc - 1], RTLD_NOW), "call_it");
  printf("%d\n", call_it());
}
#endif
