/* The word never has the expected value, so a poll that checks nothing else would answer EAGAIN. */
#include "futex.h"
#include <dlfcn.h>

int main(void) {
  long (*own)(long, ...) = dlsym(dlopen("libc.so.6", RTLD_LAZY), "syscall");
  long page = sysconf(_SC_PAGESIZE);
  char *good = mmap(NULL, 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *forbidden = good + page, *gone = good + 2 * page;
  struct timespec far = {1L << 40, 0}, negative = {-1, 0}, overfull = {1L << 40, 1000000000};
  rally(1);
  OK(mprotect(forbidden, page, PROT_NONE));
  OK(munmap(gone, page));
  memcpy(forbidden - 8, &far, 8);

  void *words[] = {good, good + 1, NULL, forbidden, gone, (void *)-4};
  void *times[] = {NULL, &far, &negative, &overfull, forbidden - 8, gone, (void *)1};
  long waits[] = {FUTEX_WAIT, FUTEX_WAIT_BITSET};
  long flags[] = {0, FUTEX_PRIVATE_FLAG, FUTEX_CLOCK_REALTIME, 1 << 12, 1L << 40};
  long bits[] = {0, 1, 1L << 32};
  for (int w = 0; w < COUNT(words); w++)
    for (int t = 0; t < COUNT(times); t++)
      for (int o = 0; o < COUNT(waits) * COUNT(flags); o++)
        for (int b = 0; b < COUNT(bits); b++) {
          long op = waits[o % 2] | flags[o / 2];
          CONTEXT("word %d, time %d, operation %#lx, bits %#lx", w, t, op, bits[b]);
          EQ(own(SYS_futex, words[w], op, 1, times[t], NULL, bits[b]), -1);
          int error = errno;
          rally(3);
          errno = 0;
          EQ(syscall(SYS_futex, words[w], op, 1, times[t], NULL, bits[b]), -1);
          EQ(errno, error);
        }
}
