/* More threads than seats move money between accounts, holding two mutexes at a time, taken in
   every way. The plain, non-atomic balances still add up. */
#include "kinds.h"

enum { THREADS = 12, ACCOUNTS = 16 };
static struct { pthread_mutex_t m; long balance; int inside; } accounts[ACCOUNTS];

static void take(int account, unsigned *seed) {
  int way = rand_r(seed) % 8;
  if (way == WAYS && pthread_mutex_trylock(&accounts[account].m) == 0) return;
  OK(lock_by(way < WAYS ? way : UNTIMED, &accounts[account].m));
}
static void *transfer(void *arg) {
  unsigned seed = (long)arg + 1;
  if ((long)arg % 4 == 0) jitter();
  FOR_MS(500) {
    int from = rand_r(&seed) % (ACCOUNTS - 1), to = from + 1 + rand_r(&seed) % (ACCOUNTS - 1 - from);
    take(from, &seed);
    take(to, &seed);
    long had = accounts[from].balance, has = accounts[to].balance;
    alone(&accounts[from].inside);
    alone(&accounts[to].inside);
    accounts[from].balance = had - 1;
    accounts[to].balance = has + 1;
    UNLOCK(&accounts[from].m);
    UNLOCK(&accounts[to].m);
  }
  return NULL;
}

int main(void) {
  pthread_t t[THREADS];
  long total = 0;
  for (int i = 0; i < ACCOUNTS; i++) init_mutex(&accounts[i].m, types[i % TYPES], 0);
  spawn_all(t, THREADS, transfer);
  join_all(t, THREADS);
  for (int i = 0; i < ACCOUNTS; i++) {
    total += accounts[i].balance;
    OK(pthread_mutex_destroy(&accounts[i].m));
  }
  EQ(total, 0);
}
