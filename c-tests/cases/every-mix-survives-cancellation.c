/* With any kind of mutex and cond, a cancelled waiter holds the mutex in its handler, and leaves
   the cond working. */
#include "kinds.h"

static struct mix *x;
static int cleaned;

static void cleanup(void *arg) {
  (void)arg;
  SET(cleaned, 1);
  EQ(try_elsewhere(&x->m), EBUSY);
  UNLOCK(&x->m);
}
static void *victim(void *way) {
  LOCK(&x->m);
  pthread_cleanup_push(cleanup, NULL);
  for (;;) OK(wait_by((long)way, &x->c, &x->m));
  pthread_cleanup_pop(0);
  return NULL;
}

static void check(struct mix *mix) {
  x = mix;
  for (long way = 0; way < WAYS; way++) {
    struct gate g = {&x->m, &x->c, 0, 0, 0};
    cleaned = 0;
    pthread_t v = spawn_blocked(victim, (void *)way), survivor = spawn_blocked(wait_at_gate, &g);
    LOCK(&x->m);
    OK(pthread_cancel(v));
    sleep_us(300);
    CHECK(!GET(cleaned), "the handler ran while another thread held the mutex");
    UNLOCK(&x->m);
    join_cancelled(v);
    CHECK(cleaned, "the handler did not run");
    open_gate(&g);
    OK(pthread_cond_signal(&x->c));
    AWAIT(GET(g.through));
    join(survivor);
  }
}

int main(void) { check_every_mix(check); }
