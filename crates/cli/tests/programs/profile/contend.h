/* Contention that happens however the threads are scheduled. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d\n", __LINE__), _exit(99)))
#define APART __attribute__((noinline, unused))

struct waiter {
    void (*body)(pthread_mutex_t *);
    pthread_mutex_t *mutex;
    pthread_t thread;
    volatile pid_t id;
};

static void *run_waiter(void *argument) {
    struct waiter *waiter = (struct waiter *)argument;
    waiter->id = gettid();
    waiter->body(waiter->mutex);
    return NULL;
}

/* Starts the waiter on the smallest stack there is, and returns once it sleeps on a futex. */
APART static void start_and_await_sleep(struct waiter *waiter) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    CHECK(!pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN));
    CHECK(!pthread_create(&waiter->thread, &attributes, run_waiter, waiter));
    for (char line[512] = ""; !strstr(line, ") S "); usleep(1000)) {
        if (!waiter->id) continue;
        snprintf(line, sizeof line, "/proc/self/task/%d/stat", waiter->id);
        FILE *status = fopen(line, "r");
        CHECK(status && fgets(line, sizeof line, status));
        fclose(status);
    }
}

/* Holds `mutex` until `body` has waited `ms` for it in another thread. */
APART static void contend(pthread_mutex_t *mutex, void (*body)(pthread_mutex_t *), int ms) {
    struct waiter waiter = {body, mutex, 0, 0};
    CHECK(!pthread_mutex_lock(mutex));
    start_and_await_sleep(&waiter);
    usleep(ms * 1000);
    CHECK(!pthread_mutex_unlock(mutex));
    CHECK(!pthread_join(waiter.thread, NULL));
}

APART static void pass(pthread_mutex_t *mutex) {
    CHECK(!pthread_mutex_lock(mutex));
    CHECK(!pthread_mutex_unlock(mutex));
}
