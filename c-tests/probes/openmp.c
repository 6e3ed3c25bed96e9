/* A program or a plugin that squeezes an OpenMP team onto one core, and repeats the construct that
   CONSTRUCT names. It checks the results, and prints how libgomp's spin count changes. */
#include "cores.h"
#include <omp.h>

enum { TEAM = 2, ITEMS = 100, ROUNDS = 20 };

static long spin_count(void) {
  char *text, *line;
  size_t size;
  FILE *usual = stderr;
  stderr = open_memstream(&text, &size);
  omp_display_env(1);
  fclose(stderr);
  stderr = usual;
  CHECK((line = strstr(text, "GOMP_SPINCOUNT = '")), "no spin count in %s", text);
  long count = atol(strchr(line, '\'') + 1);
  free(text);
  return count;
}

static long first, changes, slow_rounds;
/* Whether spinning has stopped and started again, or is clearly not going to stop. Only a run of rounds
   in which a spinner kept the core for long shows that, as a neighbour that often wakes cuts spins short. */
static int is_over(int round) {
  static double last;
  slow_rounds = round > 0 && (!first || now_ms() > last + 2) ? slow_rounds + 1 : 0;
  last = now_ms();
  if ((!spin_count() != !first) != changes % 2) changes++;
  return changes == 2 || (changes == 0 && slow_rounds >= ROUNDS);
}

static int done[ITEMS];
static void check_items(void) {
  for (int i = 0; i < ITEMS; i++) EQ(done[i], i % 3 == 1);
  memset(done, 0, sizeof done);
}
#define EVERY_THIRD for (int i = 1; i < ITEMS; i += 3) ADD(done[i], omp_get_num_threads() == TEAM)

static void regions(void) {
#pragma omp parallel for
  EVERY_THIRD;
}
static void dynamic(void) {
#pragma omp parallel for schedule(dynamic, 4)
  EVERY_THIRD;
}
static void runtime(void) {
#pragma omp parallel for schedule(runtime)
  EVERY_THIRD;
}
static void sections(void) {
#pragma omp parallel sections
  {
    {}
#pragma omp section
    EVERY_THIRD;
  }
}

/* One long region. */
static void barriers(void) {
  int stop = 0;
#pragma omp parallel
  for (int round = 0; !stop; round++) {
#pragma omp for schedule(guided)
    EVERY_THIRD;
#pragma omp single
    check_items(), stop = is_over(round);
  }
}

/* Regions that take two calls, as MKL's do. */
typedef void body(void *);
void GOMP_parallel_start(body *, void *, unsigned), GOMP_parallel_end(void);
void GOMP_parallel_loop_dynamic_start(body *, void *, unsigned, long, long, long, long);
void GOMP_loop_end_nowait(void);
_Bool GOMP_loop_dynamic_next(long *, long *);

static void share(void *items) {
  for (int i = 1 + 3 * omp_get_thread_num(); i < ITEMS; i += 3 * TEAM) ADD(((int *)items)[i], 1);
}
static void split(void) { GOMP_parallel_start(share, done, 0), share(done), GOMP_parallel_end(); }
static void take_chunks(void *items) {
  for (long i, end; GOMP_loop_dynamic_next(&i, &end);)
    for (; i < end; i += 3) ADD(((int *)items)[i], 1);
  GOMP_loop_end_nowait();
}
static void split_loop(void) {
  GOMP_parallel_loop_dynamic_start(take_chunks, done, 0, 1, ITEMS, 3, 4);
  take_chunks(done), GOMP_parallel_end();
}
/* More bodies than the preload can tell apart. */
#define TEN(each, n) each(n##0) each(n##1) each(n##2) each(n##3) each(n##4) each(n##5) each(n##6) each(n##7) each(n##8) each(n##9)
#define FORTY(each) TEN(each, 1) TEN(each, 2) TEN(each, 3) TEN(each, 4)
#define DEFINE(n) static void adds_##n(void *sum) { ADD(*(int *)sum, n); }
#define RUN(n) sum = 0, GOMP_parallel_start(adds_##n, &sum, 0), adds_##n(&sum), GOMP_parallel_end(); EQ(sum, n * TEAM);
FORTY(DEFINE)
static void many_bodies(void) {
  static int calls, sum;
  if (calls++ < 3) {
    FORTY(RUN)
  }
  split();
}

/* Waits that are no barriers. */
static int steps;
static void critical(void) {
#pragma omp critical
  ADD(steps, 1);
}
static void locks(void) {
  omp_lock_t lock;
  omp_init_lock(&lock), omp_set_lock(&lock);
  EQ(omp_test_lock(&lock), 0);
  omp_unset_lock(&lock), omp_destroy_lock(&lock);
}
static void ordered(void) {
#pragma omp for ordered nowait
  for (int i = 0; i < 1; i++) {
#pragma omp ordered
    ADD(steps, 1);
  }
}
#ifdef TASKS
static void task(void) {
#pragma omp task
  ADD(steps, 1);
}

/* Barriers that take long because they run tasks. Nobody is late. */
static void long_tasks(void) {
#pragma omp parallel num_threads(1)
  for (int round = 0; round < ROUNDS; round++) {
#pragma omp task
    work_us(2000);
#pragma omp barrier
    changes += spin_count() != first;
  }
}
#endif

#ifdef REDUCTIONS
void reduces_with_tasks(void) {
#pragma omp parallel reduction(task, + : changes)
  changes++;
}
#endif

/* Once the spinning has stopped, one long region follows that has only this kind of wait. */
static void after_regions(void (*once)(void)) {
  for (int round = 0; !is_over(round) && !changes; round++) regions(), check_items();
#pragma omp parallel num_threads(1)
  while (changes && !is_over(0)) once();
}

static void repeat(const char *construct) {
  if (!strcmp(construct, "barriers")) return barriers();
  if (!strcmp(construct, "then-critical")) return after_regions(critical);
  if (!strcmp(construct, "then-locks")) return after_regions(locks);
  if (!strcmp(construct, "then-ordered")) return after_regions(ordered);
#ifdef TASKS
  if (!strcmp(construct, "then-tasks")) return after_regions(task);
  if (!strcmp(construct, "long-tasks")) return long_tasks();
#endif
  struct { const char *name; void (*once)(void); } all[] = {
      {"regions", regions}, {"dynamic", dynamic}, {"runtime", runtime}, {"sections", sections},
      {"split", split}, {"split-loop", split_loop}, {"many-bodies", many_bodies},
  }, *chosen = all;
  while (strcmp(chosen->name, construct)) CHECK(++chosen < all + COUNT(all), "no such construct");
  for (int round = 0; !is_over(round); round++) chosen->once(), check_items();
}

int run(void) {
  if (omp_get_num_procs() < TEAM) SKIP("too few cores");
  omp_set_num_threads(TEAM);
  pid_t child = getenv("FORK") ? fork_child() : 0;
  if (child) return reap(child), 0;
  cpu_set_t all;
  OK(sched_getaffinity(0, sizeof all, &all));
  pin();
  first = spin_count(), changes = slow_rounds = 0;
  repeat(getenv("CONSTRUCT"));
  printf("%s %ld\n", changes ? "adapts from" : "stays at", first);
  /* No thread may be inside libgomp if it is unloaded, and the next copy must see every core. */
  OK(omp_pause_resource_all(omp_pause_hard));
  OK(sched_setaffinity(0, sizeof all, &all));
  return 0;
}

int main(void) { return run(); }
