/* The scenes of detectors.c that are for liblocks alone. */

static void count_and_unlock(void *counter) {
  ++*(long *)counter;
  OK(locks_mutex_unlock(&mutex));
}

static void *wait_for_ever(void *counter) {
  OK(locks_mutex_lock(&mutex));
  pthread_cleanup_push(count_and_unlock, counter);
  for (count = 1;;) OK(locks_cond_wait(&changed, &mutex));
  pthread_cleanup_pop(0);
  return NULL;
}

/* Cancels a waiter, whose clean-up handler adds to `*counter` with the mutex held. */
static pthread_t cancel_a_waiter(long *counter) {
  pthread_t thread;
  count = 0;
  OK(pthread_create(&thread, NULL, wait_for_ever, counter));
  for (;; sched_yield()) {
    OK(locks_mutex_lock(&mutex));
    const long is_waiting = count;
    if (is_waiting) OK(pthread_cancel(thread));
    if (is_waiting) count++;
    OK(locks_mutex_unlock(&mutex));
    if (is_waiting) return thread;
  }
}

/* The detector must be watching again by the time the handler runs. */
static void race_after_cancellation(void) {
  static long unguarded;
  pthread_t thread;
  OK(locks_mutex_lock(&mutex));
  OK(pthread_create(&thread, NULL, wait_for_ever, &unguarded));
  while (!count) {
    OK(locks_mutex_unlock(&mutex));
    sched_yield();
    OK(locks_mutex_lock(&mutex));
  }
  OK(locks_mutex_unlock(&mutex));
  /* DRD takes a cancellation to order what came before it. */
  OK(pthread_cancel(thread));
  unguarded++;
  OK(pthread_join(thread, NULL));
}

static sem_t never_posted;

static void *wait_for_a_post(void *unused) {
  OK(sem_wait(&never_posted));
  return unused;
}

static void *wait_for_the_rest(void *unused) {
  pthread_barrier_wait(&barrier);
  return unused;
}

/* The program ends while its threads sleep in the library. */
static void idle_pool(void) {
  static long unused;
  void *(*const workers[])(void *) = {wait_for_ever, wait_for_ever, wait_for_a_post, wait_for_the_rest};
  OK(sem_init(&never_posted, 0, 0));
  OK(pthread_barrier_init(&barrier, NULL, 2));
  for (size_t i = 0; i < sizeof workers / sizeof *workers; i++) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, workers[i], &unused));
    OK(pthread_detach(thread));
  }
  usleep(500000);
}

/* The last user of an object wipes it, while the others may still be returning from their unlocks. */
static struct counted {
  locks_mutex_t mutex;
  int users;
} objects[ROUNDS];

static void *drop_references(void *id) {
  for (struct counted *object = objects; object < objects + ROUNDS; object++) {
    OK(locks_mutex_lock(&object->mutex));
    const int is_last = ++object->users == THREADS;
    sched_yield();
    OK(locks_mutex_unlock(&object->mutex));
    if (is_last) memset(object, 0, sizeof *object);
  }
  return id;
}

/* A mutex's place in the order of locks ends with it. */
static void reverse_the_order_safely(void) {
  for (int first = 0; first < 2; first++) {
    static locks_mutex_t pair[2];
    for (int i = 0; i < 2; i++) OK(locks_mutex_init(&pair[i], NULL));
    for (int i = 0; i < 2; i++) OK(locks_mutex_lock(&pair[i ^ first]));
    for (int i = 0; i < 2; i++) OK(locks_mutex_unlock(&pair[i]));
    for (int i = 0; i < 2; i++) OK(locks_mutex_destroy(&pair[i]));
  }
}

static _Alignas(LOCKS_BARE_ALIGNMENT) char bare[4096];

static void *lock_bare(void *id) {
  for (int i = 0; i < ROUNDS; i++) {
    OK(locks_bare_lock(bare, (long)id));
    increment();
    OK(locks_bare_unlock(bare, (long)id));
  }
  return NULL;
}

static void correct_on_liblocks(void) {
  const char *locks[] = {"adaptive",    "mcs",       "ticket",      "peterson",
                         "barging:clh", "semaphore", "futex-mutex", "fast:tournament:dekker"};
  for (size_t i = 0; i < sizeof locks / sizeof *locks; i++) {
    play(lock_in_every_way, LOCKS_MUTEX_NORMAL, locks[i]);
    play(take_turns, LOCKS_MUTEX_NORMAL, locks[i]);
  }
  OK(pthread_join(cancel_a_waiter(&count), NULL));
  assert(count == 3);
  together(drop_references);
  reverse_the_order_safely();
  OK(locks_bare_init(bare, sizeof bare, "bakery", THREADS));
  together(lock_bare);
}
