/* Traps the time-stamp counter on x86-64, and answers with counter(). The vDSO still gets the truth. */
#ifndef COUNTER_H
#define COUNTER_H
#include "check.h"
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <ucontext.h>

static unsigned long counter(unsigned long real);
#ifdef __x86_64__
/* A simulator does this from outside, where no preload can see it. */
static inline long set_tsc_(long mode) {
  long result;
  __asm__ volatile("syscall" : "=a"(result) : "a"(SYS_prctl), "D"(PR_SET_TSC), "S"(mode) : "rcx", "r11", "memory");
  return result;
}
static void on_trap_(int sig, siginfo_t *info, void *context) {
  greg_t *r = ((ucontext_t *)context)->uc_mcontext.gregs;
  unsigned char *at = (unsigned char *)r[REG_RIP];
  (void)sig, (void)info;
  CHECK(at[0] == 0x0f && (at[1] == 0x31 || at[2] == 0xf9), "a real fault");
  set_tsc_(PR_TSC_ENABLE);
  unsigned long ticks = __builtin_ia32_rdtsc();
  set_tsc_(PR_TSC_SIGSEGV);
  if ((unsigned long)at - getauxval(AT_SYSINFO_EHDR) > 16384) ticks = counter(ticks);
  r[REG_RAX] = (unsigned)ticks, r[REG_RDX] = ticks >> 32;
  if (at[1] == 0x31) r[REG_RIP] += 2;
  else r[REG_RCX] = 0, r[REG_RIP] += 3;
}
static inline void trap_counter(void) {
  OK(sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_trap_, .sa_flags = SA_SIGINFO}, NULL));
  if (set_tsc_(PR_TSC_SIGSEGV)) SKIP("the time-stamp counter cannot be trapped");
}
#else
static inline void trap_counter(void) { counter(0), SKIP("only x86-64 has a time-stamp counter"); }
#endif

static pthread_mutex_t m_ = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rw_ = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin_;
static pthread_barrier_t barrier_;
static long rounds;
/* Four threads go through every kind of wait until the process ends, and count their rounds. */
static inline void *wait_in_every_way_(void *arg) {
  for (;; ADD(rounds, 1)) {
    LOCK(&m_);
    usleep(20);
    UNLOCK(&m_);
    OK((long)arg % 2 ? pthread_rwlock_rdlock(&rw_) : pthread_rwlock_wrlock(&rw_));
    usleep(20);
    OK(pthread_rwlock_unlock(&rw_));
    if ((long)arg < 2) {
      OK(pthread_spin_lock(&spin_));
      usleep(20);
      OK(pthread_spin_unlock(&spin_));
    }
    pthread_barrier_wait(&barrier_);
  }
  return NULL;
}
static inline void start_waiting(void) {
  pthread_t t[4];
  OK(pthread_spin_init(&spin_, 0));
  OK(pthread_barrier_init(&barrier_, NULL, 4));
  spawn_all(t, 4, wait_in_every_way_);
}
#endif
