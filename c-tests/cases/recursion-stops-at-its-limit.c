/* At depth 2^32 - 1 every lock call gives EAGAIN. Four billion calls would take too long, so
   this finds the word that counts the depth, wherever it is, and winds it forward. */
#include "kinds.h"
#include <stdint.h>

enum { WORDS = sizeof(pthread_mutex_t) / sizeof(uint32_t) };
static union { pthread_mutex_t m; uint32_t word[WORDS]; } now, before;

int main(void) {
  init_mutex(&now.m, PTHREAD_MUTEX_RECURSIVE, 0);
  LOCK(&now.m);
  before = now;
  for (int i = 0; i < 3; i++) LOCK(&now.m);
  int at = 0;
  while (at < WORDS && now.word[at] != before.word[at] + 3) at++;
  CHECK(at < WORDS, "no word of the mutex counts the depth");

  const uint32_t skipped = UINT32_MAX - 5;
  now.word[at] += skipped;
  LOCK(&now.m);
  for (int way = 0; way < WAYS; way++) KEEPS_ERRNO(lock_by(way, &now.m), EAGAIN);
  KEEPS_ERRNO(pthread_mutex_trylock(&now.m), EAGAIN);
  now.word[at] -= skipped;
  for (int i = 0; i < 5; i++) UNLOCK(&now.m);
  EQ(pthread_mutex_unlock(&now.m), EPERM);
}
