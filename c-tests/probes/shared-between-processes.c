/* shared-between-processes FILE SIDE

   Run twice at once, as side 0 and side 1, on one empty file. Side 0 makes a shared mutex of each
   kind and a shared cond there, and the two take turns. Only one of them need have the preload. */
#include "kinds.h"

enum { KINDS = 4 * TYPES, TURNS = 20 };
struct table { pthread_mutex_t m; pthread_cond_t c; int turn, inside; };
static struct {
  int ready, woken;
  struct table tables[KINDS];
  pthread_cond_t lone;
} *s;
static int side;

static void set_up(void) {
  const int traits[] = {0, ROBUST, INHERIT, ROBUST | INHERIT};
  for (int i = 0; i < KINDS; i++) {
    init_mutex(&s->tables[i].m, types[i % TYPES], SHARED | traits[i / TYPES]);
    init_cond(&s->tables[i].c, 1, CLOCK_REALTIME);
  }
  init_cond(&s->lone, 1, CLOCK_MONOTONIC);
  SET(s->ready, 1);
}

static void take_turns(struct table *t) {
  for (int i = 0; i < TURNS; i++) {
    OK(lock_by(i % WAYS, &t->m));
    while (t->turn % 2 != side) OK(wait_by(i % WAYS, &t->c, &t->m));
    alone(&t->inside);
    t->turn++;
    OK(i % 2 ? pthread_cond_signal(&t->c) : pthread_cond_broadcast(&t->c));
    UNLOCK(&t->m);
  }
}

/* Side 0 waits on a shared cond with a mutex that is private to it. */
static void wait_with_private_mutex(void) {
  pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
  struct timespec lost = in_ms(CLOCK_MONOTONIC, PATIENCE_MS);
  LOCK(&m);
  OK(pthread_cond_timedwait(&s->lone, &m, &lost));
  SET(s->woken, 1);
  hand_over(&m);
}
/* Side 1 cannot take that mutex, so it signals until it is heard. */
static void signal_without_mutex(void) {
  AWAIT(pthread_cond_signal(&s->lone) == 0 && GET(s->woken));
}

int main(int argc, char **argv) {
  CHECK(argc == 3, "give the file and the side");
  side = atoi(argv[2]);
  int fd = open(argv[1], O_RDWR);
  OK(ftruncate(fd, sizeof *s));
  s = mmap(NULL, sizeof *s, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  CHECK(s != MAP_FAILED, "mmap failed");
  if (side == 0) set_up();
  AWAIT(GET(s->ready));
  for (int i = 0; i < KINDS; i++) {
    CONTEXT("side %d, kind %d", side, i);
    take_turns(&s->tables[i]);
  }
  CONTEXT("side %d", side);
  if (side == 0) wait_with_private_mutex();
  else signal_without_mutex();
}
