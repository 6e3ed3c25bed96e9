/* Prints the version, then the names. */
#include "by_name.h"

int main(void) {
  puts(locks_version());
  for (size_t i = 0; i < locks_count(); i++) puts(locks_name(i));
  return locks_name(locks_count()) || locks_name(SIZE_MAX);
}
