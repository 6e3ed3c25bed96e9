/* Says on stdout that main was reached, and which library has pthread_mutex_lock. It locks nothing. */
#include "check.h"
#include <dlfcn.h>

int main(void) {
  Dl_info info;
  CHECK(dladdr(pthread_mutex_lock, &info), "pthread_mutex_lock is in no library");
  puts(basename(info.dli_fname));
}
