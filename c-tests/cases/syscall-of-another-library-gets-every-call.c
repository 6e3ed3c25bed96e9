#include "futex.h"

#ifdef LIBRARY
#include <dlfcn.h>
#include <stdarg.h>
__thread long calls;
long syscall(long number, ...) {
  static long (*next)(long, ...);
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  if (!next) next = dlsym(RTLD_NEXT, "syscall");
  calls++;
  return number == -7 ? a[5] : next(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
#else
extern __thread long calls;

int main(void) {
  EQ(syscall(-7, 1, 2, 3, 4, 5, 6L), 6);
  for (int round = 0, word = 0; round < 100; round++) {
    rally(10);
    calls = 0;
    EQ(futex_wait(&word, 1), -EAGAIN);
    OK(futex_wake(&word));
    EQ(calls, 2);
  }
}
#endif
