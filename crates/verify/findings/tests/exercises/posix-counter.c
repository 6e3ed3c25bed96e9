#include <pthread.h>
#include <stdio.h>

static volatile int counter = 0;
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

void *worker(void *arg) {
    printf("%ld: begin; {\n", (long) arg);
    for (int k = 0; k < 2; k++) {
        pthread_mutex_lock(&m);
        counter = counter + 1;
        pthread_mutex_unlock(&m);
    }
    return NULL;
}

int main(int argc, char *argv[]) {
    pthread_t t[3];
    for (long i = 0; i < 3; i++)
        pthread_create(&t[i], NULL, worker, (void *) i);
    for (long i = 0; i < 3; i++)
        pthread_join(t[i], NULL);
    assert(counter == 6);
    return 0;
}

// expect: PASS
// expect: final values counter = 6
