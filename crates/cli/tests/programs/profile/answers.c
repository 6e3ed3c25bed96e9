/* Programs that a profiler can get wrong: answers NAME. */
#include "contend.h"

#include <link.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/syscall.h>

static pthread_mutex_t shared;

APART static void slow_holder(void) {
    struct waiter waiter = {pass, &shared, 0, 0};
    pthread_mutex_lock(&shared); /* the culprit's line */
    start_and_await_sleep(&waiter);
    usleep(30000);
    pthread_mutex_unlock(&shared);
    pthread_join(waiter.thread, NULL);
}

/* The holder that is to blame has 3 of 30,006 acquisitions. */
static void blame(void) {
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 10000; j++) pass(&shared);
        slow_holder();
    }
}

APART static pthread_mutex_t *app_mutex_new(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    CHECK(!pthread_mutex_init(mutex, NULL));
    return mutex;
}

APART static void open_session(int depth) {
    if (depth) open_session(depth - 1);
    else pass(app_mutex_new());
    __asm__ volatile("");
}

APART static void open_cache(void) {
    for (int i = 0; i < 3; i++) contend(app_mutex_new(), pass, 1);
}

/* More locks than there are records, from two places behind one wrapper. */
static void groups(void) {
    for (int i = 0; i < 100000; i++) open_session(i % 4);
    open_cache();
}

/* Threads that are kept idle by a mutex each, while their holder sleeps or runs an event loop. */
static void parked(int threads) {
    static pthread_mutex_t gates[3];
    static struct waiter waiters[3];
    for (int i = 0; i < threads; i++) {
        pthread_mutex_init(&gates[i], NULL);
        pthread_mutex_lock(&gates[i]);
        waiters[i] = (struct waiter){pass, &gates[i], 0, 0};
        start_and_await_sleep(&waiters[i]);
    }
    for (int events = epoll_create1(0); access("enough", F_OK);)
        threads == 1 ? epoll_wait(events, &(struct epoll_event){0}, 1, 50) : usleep(50000);
}

static pthread_cond_t turn_changed, never_signalled;
static int turn;

static void take_turns(int mine) {
    pthread_mutex_lock(&shared);
    for (int i = 0; i < 200; i++) {
        while (turn != mine) pthread_cond_wait(&turn_changed, &shared);
        turn = !mine;
        pthread_cond_signal(&turn_changed);
    }
    pthread_mutex_unlock(&shared);
}

static void second_player(pthread_mutex_t *unused) {
    take_turns(1), (void)unused;
}

static void idle(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    pthread_cond_wait(&never_signalled, mutex);
}

static void hand_offs(void) {
    static struct waiter idler = {idle, &shared, 0, 0}, player = {second_player, NULL, 0, 0};
    start_and_await_sleep(&idler), start_and_await_sleep(&player);
    take_turns(0);
    pthread_join(player.thread, NULL);
}

static sem_t queue;

/* As CPython's queues do: the worker takes the semaphore twice, and posts it too. */
static void work(pthread_mutex_t *unused) {
    for ((void)unused;; sem_post(&queue)) sem_wait(&queue), sem_wait(&queue);
}

static void idle_pool(void) {
    static struct waiter worker = {work, NULL, 0, 0};
    sem_init(&queue, 0, 1);
    start_and_await_sleep(&worker);
    for (int jobs = 0, value; jobs < 10; usleep(20000))
        if (!sem_getvalue(&queue, &value) && !value) sem_post(&queue), jobs++;
}

static void sleep_until_enough(int *futex) {
    while (access("enough", F_OK)) syscall(SYS_futex, futex, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){0, 50000000});
}

static void *just_sleep(void *unused) {
    while (access("enough", F_OK)) usleep(20000);
    return unused;
}

static int lock_in_callback(struct dl_phdr_info *object, size_t size, void *mutex) {
    pass(mutex), (void)object, (void)size;
    return 1;
}

static void iterate(pthread_mutex_t *mutex) {
    dl_iterate_phdr(lock_in_callback, mutex);
}

/* Stacks are walked while another thread has the loader's lock and waits for this one. */
static void loader(void) {
    struct waiter waiter = {iterate, &shared, 0, 0};
    pthread_mutex_lock(&shared);
    start_and_await_sleep(&waiter);
    pass(app_mutex_new());
    pthread_mutex_unlock(&shared);
    pthread_join(waiter.thread, NULL);
}

/* Writes noise over the recording, from `from` bytes into it. */
static void scribble(size_t from) {
    char line[512];
    uint64_t *start, *end, noise = 1;
    slow_holder();
    for (FILE *maps = fopen("/proc/self/maps", "r"); fgets(line, sizeof line, maps);)
        if (strstr(line, "SYSV") && sscanf(line, "%p-%p", (void **)&start, (void **)&end) == 2)
            for (start += from / 8; start < end; start++) *start = noise = noise * 6364136223846793005u + 1;
    slow_holder(), open_cache();
}

int main(int argc, char **argv) {
    const char *scene = argv[argc - 1];
    pthread_t thread;
    if (!strcmp(scene, "blame")) blame();
    if (!strcmp(scene, "groups")) groups();
    if (!strcmp(scene, "parked-pool")) parked(3);
    if (!strcmp(scene, "parked-loop")) parked(1);
    if (!strcmp(scene, "hand-offs")) hand_offs();
    if (!strcmp(scene, "idle-pool")) idle_pool();
    if (!strcmp(scene, "futex")) sleep_until_enough(&(int){0});
    if (!strcmp(scene, "join")) pthread_create(&thread, NULL, just_sleep, NULL), pthread_join(thread, NULL);
    if (!strcmp(scene, "loader")) loader();
    if (!strcmp(scene, "scribble")) scribble(0);
    if (!strcmp(scene, "scribble-tables")) scribble(4096);
    if (!strcmp(scene, "daemon")) {
        int done[2];
        CHECK(!pipe(done));
        if (fork()) return read(done[0], &(char){0}, 1) != 1;
        while (clock() < CLOCKS_PER_SEC / 5) pass(&shared);
        CHECK(write(done[1], "", 1) == 1);
        closefrom(0);
        while (access("enough", F_OK) && !access("answers", F_OK)) usleep(20000);
    }
}
