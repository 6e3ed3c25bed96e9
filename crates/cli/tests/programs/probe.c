/* Prints the file that defines pthread_mutex_lock, then LOCKS_LOCK and LD_PRELOAD, a line each. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static const char *variable(const char *name) { return getenv(name) ? getenv(name) : ""; }

int main(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    Dl_info info;
    if (pthread_mutex_lock(&mutex) || pthread_mutex_unlock(&mutex)) return 1;
    if (!dladdr(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), &info)) return 1;
    printf("%s\n%s\n%s\n", info.dli_fname, variable("LOCKS_LOCK"), variable("LD_PRELOAD"));
}
