/* Programs whose profiles are known: scenes NAME [ENDING]. */
#include "contend.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <threads.h>

static pthread_mutex_t hot = PTHREAD_MUTEX_INITIALIZER, cold[500];
static pthread_barrier_t all_done;

APART static void wait_for_hot(pthread_mutex_t *mutex) {
    errno = EDOM;
    CHECK(!pthread_mutex_lock(mutex)); /* the hot line */
    CHECK(errno == EDOM && !pthread_mutex_unlock(mutex));
}

/* It stays alive, so that its counts are still its own when the process ends. */
static void *hammer(void *unused) {
    for (int i = 0; i < 25000; i++) wait_for_hot(&hot);
    pthread_barrier_wait(&all_done);
    for (;;) pause();
    return unused;
}

/* 100,002 acquisitions of `hot`, and 3 of each cold one. */
static void hot_among_cold(void) {
    for (int i = 0; i < 1500; i++) pass(&cold[i % 500]);
    contend(&hot, wait_for_hot, 30);
    pthread_t thread;
    pthread_barrier_init(&all_done, NULL, 5);
    for (int i = 0; i < 4; i++) pthread_create(&thread, NULL, hammer, NULL);
    pthread_barrier_wait(&all_done);
}

static void million(void) {
    pthread_mutex_t *many = calloc(1000000, sizeof *many);
    for (int i = 0; i < 1000000; i++) pass(&many[i]);
    for (int i = 0; i < 5000; i++) pass(&cold[0]);
    for (int i = 0; i < 7; i++) pass(&hot);
    contend(&hot, wait_for_hot, 10);
}

APART static void first_tenant(pthread_mutex_t *mutex) {
    CHECK(!pthread_mutex_init(mutex, NULL));
}

APART static void second_tenant(pthread_mutex_t *mutex) {
    memset(mutex, 0, sizeof *mutex);
    CHECK(!pthread_mutex_lock(mutex) && !pthread_mutex_unlock(mutex));
}

static void reuse(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    first_tenant(mutex);
    for (int i = 0; i < 300; i++) pass(mutex);
    second_tenant(mutex);
    for (int i = 1; i < 200; i++) pass(mutex);
}

static pthread_cond_t signalled = PTHREAD_COND_INITIALIZER;

static void await_signal(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    pthread_cond_wait(&signalled, mutex);
    pthread_mutex_unlock(mutex);
}

static void condition(void) {
    struct waiter waiter = {await_signal, &hot, 0, 0};
    start_and_await_sleep(&waiter);
    usleep(100000);
    pthread_cond_signal(&signalled);
    pthread_join(waiter.thread, NULL);
}

static void deadlock(void) {
    static struct waiter waiter = {wait_for_hot, &hot, 0, 0};
    pthread_mutex_lock(&hot);
    start_and_await_sleep(&waiter);
    usleep(100000);
}

/* 100 acquisitions in the parent, 20 in its child, and 3 in a daemon that outlives both. */
static void family(void) {
    pid_t parent = getpid();
    for (int i = 0; i < 100; i++) pass(&hot);
    if (fork()) return (void)wait(NULL);
    for (int i = 0; i < 20; i++) pass(&hot);
    if (fork()) _exit(0);
    setsid();
    closefrom(0);
    while (!kill(parent, 0)) usleep(1000);
    execl("/proc/self/exe", "scenes", "daemon", NULL);
}

static void time_out(pthread_mutex_t *mutex) {
    struct timespec soon;
    clock_gettime(CLOCK_REALTIME, &soon);
    soon.tv_sec += (soon.tv_nsec += 20000000) / 1000000000, soon.tv_nsec %= 1000000000;
    CHECK(pthread_mutex_trylock(mutex) == EBUSY && pthread_mutex_timedlock(mutex, &soon) == ETIMEDOUT);
}

static void kinds(void) {
    static pthread_mutex_t robust, recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    static mtx_t c11;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &attributes);
    contend(&robust, pass, 10);

    pthread_mutex_lock(&recursive);
    pass(&recursive);
    usleep(10000);
    pthread_mutex_unlock(&recursive);

    mtx_init(&c11, mtx_plain);
    CHECK(mtx_trylock(&c11) == thrd_success && mtx_unlock(&c11) == thrd_success);

    pthread_mutex_lock(&hot);
    time_out(&hot);
}

APART static void seldom(pthread_mutex_t *mutex) {
    CHECK(!pthread_mutex_lock(mutex) && !pthread_mutex_unlock(mutex));
}

static void *hold_and_sleep(void *held) {
    pthread_mutex_lock(&hot);
    *(atomic_int *)held = 1;
    while (*(atomic_int *)held != 2) usleep(1000);
    usleep(300000);
    pthread_mutex_unlock(&hot);
    return NULL;
}

/* Many waits that lose next to nothing use up the walks, and then one loses much. */
static void skewed(void) {
    pthread_t holder;
    atomic_int held = 0;
    pthread_create(&holder, NULL, hold_and_sleep, &held);
    while (!held) usleep(1000);
    for (int i = 0; i < 2000; i++) pthread_mutex_timedlock(&hot, &(struct timespec){1, 0});
    held = 2;
    seldom(&hot);
    pthread_join(holder, NULL);
}

int main(int argc, char **argv) {
    const char *scene = argv[1], *ending = argc > 2 ? argv[2] : "";
    if (!strcmp(scene, "hot")) hot_among_cold();
    if (!strcmp(scene, "million")) million();
    if (!strcmp(scene, "reuse")) reuse();
    if (!strcmp(scene, "condition")) condition();
    if (!strcmp(scene, "deadlock")) deadlock();
    if (!strcmp(scene, "family")) family();
    if (!strcmp(scene, "kinds")) kinds();
    if (!strcmp(scene, "skewed")) skewed();
    if (!strcmp(scene, "daemon"))
        for (int i = 0; i < 3; i++) pass(&hot);

    if (!strcmp(ending, "_exit")) _exit(7);
    if (!strcmp(ending, "crash")) raise(SIGSEGV);
    if (!strcmp(ending, "kill")) raise(SIGKILL);
    if (!strcmp(ending, "pause")) fclose(fopen("ready", "w")), pause();
    puts("output");
}
