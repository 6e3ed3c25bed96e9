/* Programs that restrict themselves, and then have one contended mutex: limits NAME [THEN...].
 * With more words, they start that program instead. */
#include "contend.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define MIB (1L << 20)

static pthread_mutex_t hot, idle;

static long status_in_kib(const char *name) {
    char line[256];
    long value = -1;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status))
        if (!strncmp(line, name, strlen(name))) value = atol(line + strlen(name));
    fclose(status);
    return value;
}

static void start_a_thread(void) {
    static struct waiter waiter = {pass, &idle, 0, 0};
    pthread_mutex_lock(&idle);
    start_and_await_sleep(&waiter);
}

static void lock_memory(void) {
    CHECK(!setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}));
    CHECK(!mlockall(MCL_CURRENT | MCL_FUTURE));
    long locked = status_in_kib("VmLck:");
    CHECK(locked > 1000 && locked <= 8 * 1024);
    CHECK(mmap(NULL, MIB / 4, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    CHECK(status_in_kib("VmLck:") >= locked + 256);
}

static void limit_addresses(void) {
    CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){48 * MIB, 48 * MIB}));
    CHECK(malloc(24 * MIB) && !malloc(48 * MIB));
}

#define KILL_FOR(name) BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##name, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS)

static void filter(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        KILL_FOR(getrusage), KILL_FOR(readlinkat), KILL_FOR(getcwd), KILL_FOR(getpid), KILL_FOR(kill),
        KILL_FOR(shmctl), KILL_FOR(shmat), KILL_FOR(shmget),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

int main(int argc, char **argv) {
    if (strstr(argv[1], "threaded")) start_a_thread();
    if (strstr(argv[1], "mlockall")) lock_memory();
    if (strstr(argv[1], "addresses")) limit_addresses();
    if (strstr(argv[1], "filter")) filter();
    if (strstr(argv[1], "fork") && fork()) return 0;
    if (argc > 2) execv(argv[2], argv + 2), CHECK(0);
    contend(&hot, pass, 100);
    puts("done");
}
