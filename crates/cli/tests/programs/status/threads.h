/* Named threads, for the programs that `locks status` looks at. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>

#define PLAIN PTHREAD_MUTEX_INITIALIZER

/* Defines a thread's function. The result keeps the last call from being a tail call. */
#define THREAD(name, ...) \
    void *name(void *unused) { \
        prctl(PR_SET_NAME, #name); \
        __VA_ARGS__; \
        return unused; \
    }
#define lock pthread_mutex_lock
#define unlock pthread_mutex_unlock

static pthread_t spawn(void *(*function)(void *)) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, function, NULL)) abort();
    return thread;
}

static pthread_barrier_t all_hold;

static void meet(void) { pthread_barrier_wait(&all_hold); }
