/* One thread keeps another waiting 20 ms on each kind of object: primitives private|shared. */
#include "contend.h"

#include <errno.h>
#include <semaphore.h>

static pthread_rwlock_t table;
static pthread_spinlock_t spinner;
static sem_t binary, jobs;
static pthread_barrier_t round_end;
static const struct timespec long_ago = {1, 0};

#define BODY(name, ...) APART static void name(pthread_mutex_t *unused) { (void)unused, __VA_ARGS__; }
BODY(reader, CHECK(pthread_rwlock_timedrdlock(&table, &long_ago) == ETIMEDOUT),
     CHECK(!pthread_rwlock_rdlock(&table) && !pthread_rwlock_unlock(&table)))
BODY(writer, CHECK(!pthread_rwlock_wrlock(&table) && !pthread_rwlock_unlock(&table)))
BODY(spin, CHECK(!pthread_spin_lock(&spinner) && !pthread_spin_unlock(&spinner)))
BODY(enter, CHECK(!sem_wait(&binary) && !sem_post(&binary)))
BODY(consume, CHECK(sem_timedwait(&jobs, &long_ago) && errno == ETIMEDOUT), CHECK(!sem_wait(&jobs)))
BODY(arrive, CHECK(pthread_barrier_wait(&round_end) <= 0))

BODY(use_table, CHECK(!pthread_rwlock_wrlock(&table)))
BODY(start_spinning, CHECK(!pthread_spin_trylock(&spinner)))
BODY(come_in, CHECK(!sem_trywait(&binary)))
BODY(stop_using, CHECK(!pthread_rwlock_unlock(&table)))
BODY(stop_spinning, CHECK(!pthread_spin_unlock(&spinner)))
BODY(leave, CHECK(!sem_post(&binary)))
BODY(produce, CHECK(!sem_post(&jobs)))
BODY(straggle, CHECK(pthread_barrier_wait(&round_end) <= 0))

static void delay(void (*body)(pthread_mutex_t *), void (*release)(pthread_mutex_t *)) {
    struct waiter waiter = {body, NULL, 0, 0};
    start_and_await_sleep(&waiter);
    usleep(20000);
    release(NULL);
    pthread_join(waiter.thread, NULL);
}

int main(int argc, char **argv) {
    int shared = !strcmp(argv[argc - 1], "shared");
    pthread_rwlockattr_t for_table;
    pthread_barrierattr_t for_round;
    pthread_rwlockattr_init(&for_table), pthread_rwlockattr_setpshared(&for_table, shared);
    pthread_barrierattr_init(&for_round), pthread_barrierattr_setpshared(&for_round, shared);
    pthread_rwlock_init(&table, &for_table), pthread_barrier_init(&round_end, &for_round, 2);
    pthread_spin_init(&spinner, shared), sem_init(&binary, shared, 1), sem_init(&jobs, shared, 0);

    CHECK(pthread_rwlock_timedwrlock(&table, &(struct timespec){0, -1}) == EINVAL);
    use_table(NULL), delay(reader, stop_using);
    pthread_rwlock_tryrdlock(&table), delay(writer, stop_using);
    start_spinning(NULL), delay(spin, stop_spinning);
    come_in(NULL), delay(enter, leave);
    delay(consume, produce);
    delay(arrive, straggle);
}
