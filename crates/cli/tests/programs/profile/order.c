/* Programs that nest locks, none of which deadlocks as it runs: order NAME. */
#include "contend.h"

#include <errno.h>
#include <semaphore.h>

static pthread_mutex_t a, b, c, gate, recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

#define LOCK(mutex) CHECK(!pthread_mutex_lock(mutex))
#define UNLOCK(mutex) CHECK(!pthread_mutex_unlock(mutex))

APART static void forwards(pthread_mutex_t *first, pthread_mutex_t *second) {
    LOCK(first);
    LOCK(second); /* the forward line */
    UNLOCK(first), UNLOCK(second);
}

APART static void backwards(pthread_mutex_t *first, pthread_mutex_t *second) {
    LOCK(second);
    LOCK(first); /* the backward line */
    UNLOCK(first), UNLOCK(second);
}

static void *unlock_a(void *unused) {
    UNLOCK(&a);
    return unused;
}

/* Each is a pair in both orders, or would seem so to a simpler detector. */
static void harmless(void) {
    struct timespec soon = {1, 0};
    forwards(&a, &b);
    LOCK(&b);
    CHECK(!pthread_mutex_trylock(&a)), UNLOCK(&a);
    CHECK(!pthread_mutex_timedlock(&a, &soon)), UNLOCK(&a);
    UNLOCK(&b);

    LOCK(&recursive), LOCK(&c), pass(&recursive), UNLOCK(&c), UNLOCK(&recursive);

    pthread_mutex_t *pair = calloc(2, sizeof *pair);
    LOCK(&gate), forwards(pair, pair + 1), backwards(pair, pair + 1), UNLOCK(&gate);

    /* New locks at old addresses: as C++ makes them, recursive ones too, and as C does. */
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    for (int round = 0; round < 8; round++) {
        for (int i = 0; i < 2; i++) {
            if (round < 2) pair[i] = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
            else if (round < 4) pair[i] = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
            else pthread_mutex_init(pair + i, round < 6 ? NULL : &robust);
        }
        (round % 2 ? backwards : forwards)(pair, pair + 1);
    }
    CHECK(!pthread_mutex_destroy(&recursive));

    /* This thread does not hold `a` once another has unlocked it. */
    pthread_t thread;
    LOCK(&a);
    pthread_create(&thread, NULL, unlock_a, NULL), pthread_join(thread, NULL);
    pass(&gate);
    forwards(&gate, &a);
}

APART static pthread_mutex_t *open_account(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    CHECK(!pthread_mutex_init(mutex, NULL));
    return mutex;
}

/* The same mistake with a hundred pairs of locks that were made at one place. */
static void accounts(void) {
    pthread_mutex_t *all[200];
    for (int i = 0; i < 200; i++) all[i] = open_account();
    for (int i = 0; i < 200; i += 2) forwards(all[i], all[i + 1]), backwards(all[i], all[i + 1]);
}

/* The wait takes `a` again while `b` is held. */
static void condition(void) {
    static pthread_cond_t cond;
    LOCK(&a), LOCK(&b);
    CHECK(pthread_cond_timedwait(&cond, &a, &(struct timespec){1, 0}) == ETIMEDOUT);
    UNLOCK(&b), UNLOCK(&a);
}

/* Both orders, with each of the four calls a read or a write as `modes` spells it. */
static void read_write(const char *modes, int kind) {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes), pthread_rwlockattr_setkind_np(&attributes, kind);
    static pthread_rwlock_t pair[2];
    for (int i = 0; i < 2; i++) {
        if (kind) pthread_rwlock_init(pair + i, &attributes);
        else pair[i] = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
    }
    for (int i = 0; modes[i]; i++) {
        if (modes[i] != '-') CHECK(!(modes[i] == 'r' ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(pair + (i == 1 || i == 2)));
        if (i % 2 && modes[i] != '-') pthread_rwlock_unlock(pair), pthread_rwlock_unlock(pair + 1);
    }
}

/* Reads twice over, in a lock of this kind that is written once or never. */
static void read_twice(int kind, int is_written) {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes), pthread_rwlockattr_setkind_np(&attributes, kind);
    static pthread_rwlock_t locks[3][2];
    pthread_rwlock_t *lock = &locks[kind][is_written];
    pthread_rwlock_init(lock, &attributes);
    pthread_rwlock_rdlock(lock), pthread_rwlock_rdlock(lock);
    pthread_rwlock_unlock(lock), pthread_rwlock_unlock(lock);
    if (is_written) pthread_rwlock_wrlock(lock), pthread_rwlock_unlock(lock);
}

static void semaphore(void) {
    static sem_t lock;
    sem_init(&lock, 0, 1);
    sem_wait(&lock), pass(&a), sem_post(&lock);
    LOCK(&a), sem_wait(&lock);
}

static void spin(void) {
    static pthread_spinlock_t lock;
    pthread_spin_init(&lock, 0);
    pthread_spin_lock(&lock), pass(&a), pthread_spin_unlock(&lock);
    LOCK(&a), pthread_spin_lock(&lock);
}

int main(int argc, char **argv) {
    const char *scene = argv[argc - 1];
    if (!strcmp(scene, "pair")) forwards(&a, &b), backwards(&a, &b);
    if (!strcmp(scene, "three")) forwards(&a, &b), forwards(&b, &recursive), backwards(&a, &recursive);
    if (!strcmp(scene, "gate-once")) LOCK(&gate), forwards(&a, &b), backwards(&a, &b), UNLOCK(&gate), forwards(&a, &b);
    if (!strcmp(scene, "accounts")) accounts();
    if (!strcmp(scene, "condition")) condition();
    if (!strcmp(scene, "spin")) spin();
    if (!strcmp(scene, "writers")) read_write("rwrw", 0);
    if (!strcmp(scene, "strict-readers")) read_write("rrrr", PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    if (!strcmp(scene, "second-read")) read_twice(PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP, 1);
    if (!strcmp(scene, "semaphore")) semaphore();
    if (!strcmp(scene, "harmless")) {
        read_twice(PTHREAD_RWLOCK_PREFER_READER_NP, 1), read_twice(PTHREAD_RWLOCK_PREFER_WRITER_NP, 1);
        read_twice(PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP, 0);
        harmless();
        read_write("rrrr", 0), read_write("wrrw", 0), read_write("ww", 0), read_write("--ww", 0);
    }
}
