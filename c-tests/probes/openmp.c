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

#ifdef TASKS
void makes_a_task(void) {
#pragma omp task
  check_items();
}
#endif

#ifdef OLD_CALLS
void GOMP_parallel_start(void (*)(void *), void *, unsigned);
void starts_a_region_as_gcc_4_did(void) { GOMP_parallel_start(NULL, NULL, 0); }
#endif

static void repeat(const char *construct) {
  if (!strcmp(construct, "barriers")) return barriers();
  struct { const char *name; void (*once)(void); } all[] = {
      {"regions", regions}, {"dynamic", dynamic}, {"runtime", runtime}, {"sections", sections},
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
