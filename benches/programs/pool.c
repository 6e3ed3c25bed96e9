/* A thread pool on one mutex and condition variable, fed by one thread.
 *
 *   pool WORKERS JOBS GAP_US STEPS REPLY
 *
 * The feeder sleeps for GAP_US between jobs, and with REPLY 1 it also waits for each to be done.
 * A job is STEPS of dependent arithmetic (about 1 ns each). Exits 0 if every job ran once.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>

#include "work.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_job = PTHREAD_COND_INITIALIZER, has_reply = PTHREAD_COND_INITIALIZER;
static long queued, done, closed, steps;

static void *serve(void *unused) {
    pthread_mutex_lock(&lock);
    for (;;) {
        while (!queued && !closed) pthread_cond_wait(&has_job, &lock);
        if (!queued) break;
        queued--;
        pthread_mutex_unlock(&lock);
        work(1, steps);
        pthread_mutex_lock(&lock);
        done++;
        pthread_cond_signal(&has_reply);
    }
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 6) return fputs("pool WORKERS JOBS GAP_US STEPS REPLY\n", stderr), 2;
    long workers = atol(argv[1]), jobs = atol(argv[2]), gap = atol(argv[3]), reply = atol(argv[5]);
    steps = atol(argv[4]);
    pthread_t *ids = calloc(workers, sizeof *ids);
    for (long i = 0; i < workers; i++) pthread_create(&ids[i], NULL, serve, NULL);
    prctl(PR_SET_TIMERSLACK, 1); /* Or else each gap is 50 us longer. */
    for (long job = 1; job <= jobs; job++) {
        if (gap) nanosleep(&(struct timespec){gap / 1000000, gap % 1000000 * 1000}, NULL);
        pthread_mutex_lock(&lock);
        queued++;
        pthread_cond_signal(&has_job);
        while (reply && done < job) pthread_cond_wait(&has_reply, &lock);
        pthread_mutex_unlock(&lock);
    }
    pthread_mutex_lock(&lock);
    closed = 1;
    pthread_cond_broadcast(&has_job);
    pthread_mutex_unlock(&lock);
    for (long i = 0; i < workers; i++) pthread_join(ids[i], NULL);
    return done != jobs;
}
