/* Every bare lock excludes between single-threaded processes that map it at different addresses. */
#include "by_name.h"

enum { PROCESSES = 3, MAPPED = 1 << 16, BUSY_MS = 15 };

struct shared {
  int arrived, inside;
  long passages, claimed;
  _Alignas(LOCKS_BARE_ALIGNMENT) unsigned char lock[];
};

static void contend(struct shared *s, uint32_t id, uint32_t n, int busy_ms) {
  AWAIT(locks_bare_check(s->lock, MAPPED - sizeof *s, NULL, NULL) == 0);
  ADD(s->arrived, 1);
  AWAIT(GET(s->arrived) == (int)n);
  long mine = 0;
  for (double stop = now_ms() + busy_ms; mine % 16 || !mine || now_ms() < stop; mine++) {
    OK(locks_bare_lock(s->lock, id));
    alone(&s->inside);
    s->passages++;
    /* Now and then the others get to arrive while it is held, even on one core. */
    if (mine % 4096 == 0) sleep_us(200);
    OK(locks_bare_unlock(s->lock, id));
  }
  ADD(s->claimed, mine);
}

static void share(const char *name, uint32_t wanted, int busy_ms) {
  size_t size;
  uint32_t n = bare_ids(name, wanted, &size);
  CONTEXT("%s for %u", name, n);
  if (n == 0) return;
  /* A child that fails dies holding the lock. */
  alarm(2 * PATIENCE_MS / 1000);
  int file = memfd_create("lock", 0);
  OK(ftruncate(file, MAPPED));
  struct shared *views[PROCESSES];
  pid_t children[PROCESSES];
  for (uint32_t id = 0; id < n; id++) {
    views[id] = mmap(NULL, MAPPED, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(views[id] != MAP_FAILED, "mmap: %s", strerror(errno));
    if (id > 0 && (children[id] = fork_child()) == 0) {
      for (uint32_t other = 0; other < id; other++) OK(munmap(views[other], MAPPED));
      jitter();
      contend(views[id], id, n, busy_ms);
      _exit(0);
    }
  }
  OK(locks_bare_init(views[0]->lock, MAPPED - sizeof **views, name, n));
  contend(views[0], 0, n, busy_ms);
  for (uint32_t id = 1; id < n; id++) reap(children[id]);
  EQ(views[0]->passages, views[0]->claimed);
  for (uint32_t id = 0; id < n; id++) OK(munmap(views[id], MAPPED));
  close(file);
}

int main(void) {
  jitter();
  for (size_t i = 0; i < locks_count(); i++) {
    share(locks_name(i), 1, 0);
    share(locks_name(i), PROCESSES, BUSY_MS);
  }
}
