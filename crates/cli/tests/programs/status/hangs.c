/* One way to hang, or to look as if it did: hangs SCENE [bystander]
 * With `bystander`, one more thread lives on, as a server's listener does. */
#define _GNU_SOURCE
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "threads.h"

pthread_mutex_t cache = PLAIN, ledger = PLAIN, *shared;
pthread_rwlock_t config = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t latch;
sem_t wanted;

static void join(void *(*first)(void *), void *(*second)(void *)) {
    pthread_t threads[] = {spawn(first), spawn(second)};
    pthread_join(threads[0], NULL), pthread_join(threads[1], NULL);
}

THREAD(bystander, for (;;) usleep(50000))

THREAD(lookup, pthread_rwlock_rdlock(&config), meet(), lock(&cache))
THREAD(reload, lock(&cache), meet(), pthread_rwlock_wrlock(&config))
static void reader(void) { join(lookup, reload); }
THREAD(leaver, usleep(1500000))
static void reader_and_leaver(void) { spawn(leaver), reader(); }
static void upgrade(void) { pthread_rwlock_rdlock(&config), pthread_rwlock_wrlock(&config); }
static void relock(void) { lock(&cache), lock(&cache); }

THREAD(careless, lock(&cache), meet())
THREAD(waiter, meet(), lock(&cache))
static void ended(void) { join(careless, waiter); }

/* Holders that never let go, though nothing is deadlocked. */
__attribute__((noipa)) void read_reply(void) {
    int ends[2];
    if (pipe(ends) || read(ends[0], ends, 1)) abort();
}
__attribute__((noipa)) void compute(void) {
    for (volatile unsigned step = 0;; step++) continue;
}
THREAD(reads, lock(&cache), meet(), read_reply())
THREAD(polls, lock(&cache), meet(); for (;;) usleep(1000))
THREAD(computes, lock(&cache), meet(), compute())
static void reading(void) { join(reads, waiter); }
static void polling(void) { join(polls, waiter); }
static void computing(void) { join(computes, waiter); }

/* The waiter is seen waiting at nearly every look, behind one holder, and yet gets its turns. */
THREAD(slow_holder, for (;;) lock(&cache), usleep(20000), unlock(&cache), usleep(200))
THREAD(quick_holder, for (;;) lock(&cache), unlock(&cache), usleep(500))
THREAD(seldom, for (;;) lock(&ledger), usleep(100), unlock(&ledger), usleep(20000))
static void convoy(void) {
    spawn(quick_holder), spawn(quick_holder), spawn(seldom), spawn(seldom);
    join(slow_holder, quick_holder);
}

THREAD(spins, meet(), pthread_spin_lock(&latch))
static void spinning(void) {
    pthread_spin_init(&latch, PTHREAD_PROCESS_PRIVATE), pthread_spin_lock(&latch);
    join(spins, careless);
}

/* An event loop stops its helper by holding a mutex. */
THREAD(event_loop, lock(&cache), meet(); struct epoll_event event;
       for (int events = epoll_create1(0);;) epoll_wait(events, &event, 1, 100))
static void parked(void) { join(event_loop, waiter); }

/* It has left the mutex locked by mistake, and a request comes for that. */
__attribute__((noipa)) void serve_request(void) {
    if (lock(&cache)) abort();
}
THREAD(worker, meet(), serve_request())
static void leaked(void) { join(event_loop, worker); }

THREAD(consumer, while (sem_wait(&wanted)) continue)
static void post(int signal) { (void)signal, sem_post(&wanted); }
static void unwanted(void) { sem_init(&wanted, 0, 0), join(consumer, consumer); }
static void signalled(void) { signal(SIGTERM, post), unwanted(); }

/* Gives 0 in a child, which does not outlive us. */
static pid_t start_child(void) {
    pid_t child = fork();
    if (!child) prctl(PR_SET_PDEATHSIG, SIGKILL), prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    if (!child) prctl(PR_SET_NAME, "child");
    return child;
}

/* Each of two processes takes one of the shared mutexes. Gives 0 in the child. */
static pid_t share(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_mutex_init(shared, &attributes), pthread_mutex_init(shared + 1, &attributes);
    lock(shared);
    pid_t child = start_child();
    if (!child) lock(shared + 1);
    while (child && !pthread_mutex_trylock(shared + 1)) unlock(shared + 1), usleep(1000);
    return child;
}
static void shared_alive(void) { share() ? lock(shared + 1) : pause(); }
static void shared_cycle(void) { share() ? lock(shared + 1) : lock(shared); }
static void shared_zombie(void) { share() ? lock(shared + 1) : raise(SIGKILL); }
static void shared_died(void) { share() ? wait(NULL), lock(shared + 1) : raise(SIGKILL); }

THREAD(pay, lock(&cache), meet(), lock(&ledger))
THREAD(book, lock(&ledger), meet(), lock(&cache))
static void grandchild(void) {
    if (start_child() || start_child()) wait(NULL);
    else join(pay, book);
}

int main(int argc, char **argv) {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    pthread_barrier_init(&all_hold, NULL, 2);
    if (argc > 2) spawn(bystander);
#define SCENE(name) if (!strcmp(argv[1], #name)) name();
    SCENE(reader) SCENE(upgrade) SCENE(relock) SCENE(ended) SCENE(reading) SCENE(polling)
    SCENE(computing) SCENE(convoy) SCENE(spinning) SCENE(parked) SCENE(leaked) SCENE(unwanted)
    SCENE(signalled) SCENE(shared_alive) SCENE(shared_cycle) SCENE(shared_zombie) SCENE(shared_died)
    SCENE(grandchild) SCENE(reader_and_leaver)
    return 1;
}
