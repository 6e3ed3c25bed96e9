/* One thread of a team sleeps before each barrier, and the other spins there meanwhile. */
#include <omp.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(void) {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
#pragma omp parallel num_threads(2)
    for (;;) {
        if (omp_get_thread_num() == 0) usleep(1000);
#pragma omp barrier
    }
}
