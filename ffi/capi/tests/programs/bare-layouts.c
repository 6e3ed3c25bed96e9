/* Prints each bare lock's size, and a digest of its bytes at each step of some lone passages. */
#include "by_name.h"

static _Alignas(LOCKS_BARE_ALIGNMENT) unsigned char memory[1 << 16];
static uint32_t digest;

static void absorb(size_t size) {
  for (size_t i = 0; i < size; i++) digest = (digest ^ memory[i]) * 0x01000193;
}

int main(void) {
  printf("version %d\n", LOCKS_BARE_VERSION);
  for (size_t i = 0; i < locks_count(); i++) {
    const char *name = locks_name(i);
    size_t size;
    uint32_t n = bare_ids(name, 5, &size);
    if (n == 0) continue;
    digest = 0x811c9dc5;
    OK(locks_bare_init(memory, sizeof memory, name, n));
    absorb(size);
    /* What a lottery leaves behind is up to its coins. */
    for (uint32_t turn = 0; turn < 2 * n && !strstr(name, "lottery"); turn++) {
      OK(locks_bare_lock(memory, turn % n));
      absorb(size);
      OK(locks_bare_unlock(memory, turn % n));
      absorb(size);
    }
    printf("%s n=%u size=%zu bytes=%08x\n", name, n, size, digest);
  }
}
