/* Programs whose blame is known: blame NAME. All of it is `culprit`'s. */
#pragma GCC optimize("O2")
#include "contend.h"

#include <stdatomic.h>

#define WHOLE __attribute__((noipa))

static pthread_mutex_t mutex;
static pthread_rwlock_t table;
static struct waiter waiter;

WHOLE static void take(void) {
    CHECK(!pthread_mutex_lock(&mutex));
}

WHOLE static void keep_waiting(void (*body)(pthread_mutex_t *)) {
    waiter = (struct waiter){body, &mutex, 0, 0};
    start_and_await_sleep(&waiter);
    usleep(50000);
}

/* Each unlock is a tail call, so the function has left the stack by then. */
WHOLE static void culprit(void) {
    pthread_mutex_lock(&mutex);
    keep_waiting(pass);
    pthread_mutex_unlock(&mutex);
}

WHOLE static void culprit_with_wrapper(void) {
    take();
    keep_waiting(pass);
    pthread_mutex_unlock(&mutex);
}

static void write_once(pthread_mutex_t *unused) {
    pthread_rwlock_wrlock(&table), pthread_rwlock_unlock(&table), (void)unused;
}

WHOLE static void culprit_reading(void) {
    pthread_rwlock_rdlock(&table);
    keep_waiting(write_once);
    pthread_rwlock_unlock(&table);
}

static void *read_briefly(void *unused) {
    for (;; usleep(100))
        for (int i = 0; i < 10; i++)
            if (!pthread_rwlock_tryrdlock(&table)) pthread_rwlock_unlock(&table);
    return unused;
}

static void busy_mutex(void) {
    for (int i = 0; i < 20000; i++) pass(&mutex);
}

static void busy_table(void) {
    for (int i = 0; i < 20000; i++) pthread_rwlock_rdlock(&table), pthread_rwlock_unlock(&table);
}

int main(int argc, char **argv) {
    const char *scene = argv[argc - 1];
    pthread_t thread;
    for (int i = 0; i < 3 && strstr(scene, "reader"); i++) pthread_create(&thread, NULL, read_briefly, NULL);
    for (int i = 0; i < 4; i++) {
        if (!strcmp(scene, "tail-call")) culprit();
        if (!strcmp(scene, "wrapper")) culprit_with_wrapper();
        if (!strcmp(scene, "readers")) culprit_reading();
        /* A thread that locks this often has few of its holds timed. */
        if (!strcmp(scene, "busy-tail-call")) busy_mutex(), culprit();
        if (!strcmp(scene, "busy-reader")) busy_table(), culprit_reading();
        pthread_join(waiter.thread, NULL);
    }
}
