/* How long threads wait for one mutex, and how evenly they share it.
 *
 *   waits THREADS INSIDE OUTSIDE MILLIS
 *
 * INSIDE and OUTSIDE are steps of work, as in the yardstick. The shares are counted for MILLIS
 * without reading the clock, which would ease the contention; then every wait is timed for as long
 * again. Prints Mops/s; the median, 99.9th percentile and longest wait in ns, clock reading
 * included; and each thread's share of an even split. -DNSYNC builds it on nsync.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifdef NSYNC
#include <nsync.h>
static _Alignas(128) nsync_mu mutex;
static void lock(void) { nsync_mu_lock(&mutex); }
static void unlock(void) { nsync_mu_unlock(&mutex); }
#else
static _Alignas(128) pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static void lock(void) { pthread_mutex_lock(&mutex); }
static void unlock(void) { pthread_mutex_unlock(&mutex); }
#endif

/* A histogram's buckets are exact up to 2 * STEPS ns, and then STEPS to each doubling. */
enum { MOST_THREADS = 256, STEPS = 16, BUCKETS = 64 * STEPS };
enum phase { SHARING, TIMING, DONE };

static struct worker {
    _Alignas(128) pthread_t thread;
    uint64_t shared, timed, longest, waits[BUCKETS];
} workers[MOST_THREADS];

static _Alignas(128) volatile uint64_t passages, state;
static _Alignas(128) _Atomic enum phase phase;
static unsigned inside, outside;
static pthread_barrier_t ready;

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;
}

static uint64_t work(uint64_t value, unsigned steps) {
    for (unsigned step = 0; step < steps; step++) {
        value = value * 6364136223846793005u + 1;
        __asm__ volatile("" : "+r"(value));
    }
    return value;
}

static void finish_passage(void) {
    passages = passages + 1;
    if (inside) state = work(state, inside);
    unlock();
    work(1, outside);
}

static unsigned bucket_of(uint64_t nanos) {
    unsigned shift = 0;
    while (nanos >> shift >= 2 * STEPS) shift++;
    return shift * STEPS + (nanos >> shift);
}

static uint64_t start_of(unsigned bucket) {
    return bucket < STEPS ? bucket : (uint64_t)(bucket % STEPS + STEPS) << (bucket / STEPS - 1);
}

static void *run(void *argument) {
    struct worker *me = argument;
    pthread_barrier_wait(&ready);
    for (; phase == SHARING; me->shared++) {
        lock();
        finish_passage();
    }
    do {
        uint64_t asked = now();
        lock();
        uint64_t wait = now() - asked;
        finish_passage();
        me->timed++;
        me->waits[bucket_of(wait)]++;
        if (wait > me->longest) me->longest = wait;
    } while (phase == TIMING);
    return NULL;
}

/* The wait that `rank` of all the waits do not exceed. */
static uint64_t wait_at(double rank, int threads) {
    uint64_t seen = 0;
    for (unsigned bucket = 0;; bucket++) {
        for (int i = 0; i < threads; i++) seen += workers[i].waits[bucket];
        if (seen >= rank) return start_of(bucket);
    }
}

int main(int argc, char **argv) {
    int threads = argc == 5 ? atoi(argv[1]) : 0;
    if (threads < 1 || threads > MOST_THREADS) {
        fprintf(stderr, "usage: waits THREADS(1..%d) INSIDE OUTSIDE MILLIS\n", MOST_THREADS);
        return 2;
    }
    inside = atoi(argv[2]);
    outside = atoi(argv[3]);
    const struct timespec spell = {atoi(argv[4]) / 1000, atoi(argv[4]) % 1000 * 1000000L};

    pthread_barrier_init(&ready, NULL, threads + 1);
    for (int i = 0; i < threads; i++) {
        if (pthread_create(&workers[i].thread, NULL, run, &workers[i])) {
            fputs("cannot start a thread\n", stderr);
            return 1;
        }
    }
    pthread_barrier_wait(&ready);
    uint64_t start = now();
    nanosleep(&spell, NULL);
    phase = TIMING;
    uint64_t elapsed = now() - start;
    nanosleep(&spell, NULL);
    phase = DONE;

    uint64_t shared = 0, timed = 0, longest = 0;
    for (int i = 0; i < threads; i++) {
        pthread_join(workers[i].thread, NULL);
        shared += workers[i].shared;
        timed += workers[i].timed;
        if (workers[i].longest > longest) longest = workers[i].longest;
    }
    if (passages != shared + timed) {
        fputs("the mutex lost updates\n", stderr);
        return 1;
    }
    printf("%.4f %ju %ju %ju", shared * 1e3 / elapsed, (uintmax_t)wait_at(timed * 0.5, threads),
           (uintmax_t)wait_at(timed * 0.999, threads), (uintmax_t)longest);
    for (int i = 0; i < threads; i++) printf(" %.3f", (double)workers[i].shared * threads / shared);
    puts("");
    return 0;
}
