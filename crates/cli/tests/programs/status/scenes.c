/* Puts named threads into waits that never end: scenes waits|cycles|busy|spin [leave]
 * With `leave`, the first thread ends once it has started the others. */
#define _GNU_SOURCE
#include <linux/futex.h>
#include <semaphore.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "threads.h"

pthread_mutex_t accounts = PLAIN, ledger = PLAIN, audit = PLAIN, twice = PLAIN, orphan = PLAIN;
pthread_mutex_t left = PLAIN, right = PLAIN, guard = PLAIN, robust, inheriting, *on_heap;
pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
pthread_rwlock_t written = PTHREAD_RWLOCK_INITIALIZER, shared = PTHREAD_RWLOCK_INITIALIZER;
pthread_cond_t work = PTHREAD_COND_INITIALIZER;
pthread_barrier_t start_line;
sem_t slots;
pthread_spinlock_t latch;
/* Looks like a mutex that thread 1 holds. */
int word[10] = {2, 0, 1, 1};
pthread_t joined;

static int lock_for_an_hour(pthread_mutex_t *mutex) {
    struct timespec deadline = {.tv_sec = time(NULL) + 3600};
    return pthread_mutex_timedlock(mutex, &deadline);
}

__attribute__((noinline)) void deposit(pthread_mutex_t *mutex) {
    if (lock(mutex)) abort();
}

THREAD(holder, lock(&accounts), lock(&robust), lock(&inheriting), lock(&recursive), lock(&recursive),
       lock(on_heap), pthread_rwlock_wrlock(&written), pthread_rwlock_rdlock(&shared), meet();
       for (;;) pause())
THREAD(careless, lock(&orphan))
THREAD(teller, deposit(&accounts))
THREAD(impatient, lock_for_an_hour(&accounts))
THREAD(on_robust, lock(&robust))
THREAD(on_inheriting, lock(&inheriting))
THREAD(on_recursive, lock(&recursive))
THREAD(on_the_heap, lock(on_heap))
THREAD(on_orphan, lock(&orphan))
THREAD(reader, pthread_rwlock_rdlock(&written))
THREAD(writer, pthread_rwlock_wrlock(&written))
THREAD(behind_readers, pthread_rwlock_wrlock(&shared))
/* The decoys are what a struct would leave on the stack whose second field is the variable. */
THREAD(idle, volatile size_t decoys[] = {(size_t)&work - 8, (size_t)&guard}; lock(&guard);
       while (decoys[0]) pthread_cond_wait(&work, &guard))
THREAD(consumer, while (sem_wait(&slots)) continue)
THREAD(runner, pthread_barrier_wait(&start_line))
THREAD(joiner, pthread_join(joined, NULL))
THREAD(bare, for (;;) syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 2, NULL))

static void waits(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&inheriting, &attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_NONE);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &attributes);
    pthread_mutex_init(on_heap = malloc(sizeof *on_heap), NULL);
    pthread_barrier_init(&start_line, NULL, 2);
    pthread_barrier_init(&all_hold, NULL, 2);
    sem_init(&slots, 0, 0);

    pthread_join(spawn(careless), NULL);
    joined = spawn(holder);
    meet();
    void *(*waiters[])(void *) = {
        teller, teller, impatient,      on_robust, on_inheriting, on_recursive, on_the_heap, on_orphan,
        reader, writer, behind_readers, idle,      idle,          consumer,     runner,      joiner,
        bare};
    for (size_t i = 0; i < sizeof waiters / sizeof *waiters; i++) spawn(waiters[i]);
}

THREAD(pay, lock(&accounts), meet(), deposit(&ledger))
THREAD(book, lock(&ledger), meet(), deposit(&accounts))
THREAD(bystander, meet(), lock(&ledger))
THREAD(forgetful, lock(&twice), meet(), lock(&twice))
THREAD(parent, lock(&audit), meet(), pthread_join(joined, NULL))
THREAD(child, meet(), pthread_rwlock_rdlock(&written))
THREAD(rewriter, pthread_rwlock_wrlock(&written), meet(), lock(&audit))
THREAD(backs_off, lock(&left), meet(), lock_for_an_hour(&right))
THREAD(insists, lock(&right), meet(), lock(&left))

static void cycles(void) {
    void *(*others[])(void *) = {pay, book, bystander, forgetful, parent, rewriter, backs_off, insists};
    pthread_barrier_init(&all_hold, NULL, 1 + sizeof others / sizeof *others);
    joined = spawn(child);
    for (size_t i = 0; i < sizeof others / sizeof *others; i++) spawn(others[i]);
}

/* Each often waits for a mutex that another has just held, but none ever holds two. */
THREAD(alternates, for (unsigned turn = 0;; turn++) {
    pthread_mutex_t *mutex = turn % 2 ? &left : &right;
    lock(mutex), usleep(20), unlock(mutex);
})

THREAD(spinner, pthread_spin_lock(&latch))

static void spin(void) {
    pthread_spin_init(&latch, PTHREAD_PROCESS_PRIVATE);
    pthread_spin_lock(&latch);
    spawn(spinner);
}

int main(int argc, char **argv) {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    prctl(PR_SET_NAME, "scenes\033[2J");
    /* As a server does that sets its title. */
    for (char **entry = environ; *entry; entry++) memset(*entry, 0, strlen(*entry));
    if (!strcmp(argv[1], "waits")) waits();
    if (!strcmp(argv[1], "cycles")) cycles();
    if (!strcmp(argv[1], "spin")) spin();
    for (int i = 0; i < 4 && !strcmp(argv[1], "busy"); i++) spawn(alternates);
    if (argc > 2) pthread_exit(NULL);
    for (;;) pause();
}
