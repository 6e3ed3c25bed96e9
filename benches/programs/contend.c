/* Threads that contend for mutexes, or with -DRWLOCK for read-write locks. -DNSYNC takes nsync's.
 *
 *   contend THREADS INSIDE OUTSIDE LOCKS [WRITES]
 *
 * INSIDE and OUTSIDE are steps of work, and WRITES is how many passages in 10,000 write. Prints the
 * passages a second, and the slowest thread's share of an even split. The main thread stays alive,
 * so glibc's shortcut for a process with one thread is off.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "work.h"

#if defined NSYNC
#include <nsync.h>
typedef nsync_mu lock;
#define READ nsync_mu_rlock
#define END_READ nsync_mu_runlock
#define WRITE nsync_mu_lock
#define END_WRITE nsync_mu_unlock
#elif defined RWLOCK
typedef pthread_rwlock_t lock;
#define READ pthread_rwlock_rdlock
#define END_READ pthread_rwlock_unlock
#define WRITE pthread_rwlock_wrlock
#define END_WRITE pthread_rwlock_unlock
#else
typedef pthread_mutex_t lock;
#define WRITE pthread_mutex_lock
#define END_WRITE pthread_mutex_unlock
#endif

enum { LENGTH_MS = 120 };

/* The two counts differ only in the middle of a write. */
static struct cell {
    _Alignas(128) lock lock;
    _Alignas(64) volatile uint64_t begun, ended, state;
} *cells;
static unsigned inside, outside, locks, writes;
static _Alignas(128) atomic_int stop;
static atomic_ulong written;
static pthread_barrier_t start;

static inline struct cell *pick(uint64_t *x) {
    if (locks == 1) return cells;
    *x = work(*x, 1);
    return cells + ((*x >> 32) * locks >> 32);
}

static inline int tries_to_read(struct cell *cell, uint64_t *x) {
#ifdef RWLOCK
    *x = work(*x, 1);
    if (((*x >> 32) * 10000 >> 32) < writes) return 0;
    READ(&cell->lock);
    uint64_t ended = cell->ended;
    *x = work(*x, inside);
    if (cell->begun != ended) fputs("a reader met a writer\n", stderr), exit(1);
    END_READ(&cell->lock);
    return 1;
#else
    return (void)cell, (void)x, 0;
#endif
}

static void *worker(void *seed) {
    uint64_t x = (uintptr_t)seed, passages = 0, wrote = 0;
    pthread_barrier_wait(&start);
    for (; !atomic_load_explicit(&stop, memory_order_relaxed); passages++) {
        struct cell *cell = pick(&x);
        if (!tries_to_read(cell, &x)) {
            WRITE(&cell->lock);
            uint64_t next = ++cell->begun;
            if (inside) cell->state = work(cell->state, inside);
            cell->ended = next;
            END_WRITE(&cell->lock);
            wrote++;
        }
        x = work(x, outside);
    }
    written += wrote;
    return (void *)passages;
}

static double seconds(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

int main(int argc, char **argv) {
    if (argc < 5) return fputs("contend THREADS INSIDE OUTSIDE LOCKS [WRITES]\n", stderr), 2;
    int threads = atoi(argv[1]);
    inside = atoi(argv[2]), outside = atoi(argv[3]), locks = atoi(argv[4]);
    writes = argc > 5 ? atoi(argv[5]) : 0;
    cells = memset(aligned_alloc(128, locks * sizeof *cells), 0, locks * sizeof *cells);
    pthread_t *ids = calloc(threads, sizeof *ids);
    pthread_barrier_init(&start, NULL, threads + 1);
    for (intptr_t i = 0; i < threads; i++) pthread_create(&ids[i], NULL, worker, (void *)(i + 1));
    pthread_barrier_wait(&start);
    double began = seconds();
    nanosleep(&(struct timespec){0, LENGTH_MS * 1000000L}, NULL);
    stop = 1;
    uint64_t total = 0, least = UINT64_MAX, counted = 0;
    for (int i = 0; i < threads; i++) {
        void *passages;
        pthread_join(ids[i], &passages);
        total += (uintptr_t)passages;
        if ((uintptr_t)passages < least) least = (uintptr_t)passages;
    }
    double took = seconds() - began;
    for (unsigned i = 0; i < locks; i++) counted += cells[i].ended;
    if (counted != written) return fprintf(stderr, "lost writes: %lu\n", written - counted), 1;
    printf("speed=%.0f share=%.2f\n", total / took, (double)least * threads / total);
}
