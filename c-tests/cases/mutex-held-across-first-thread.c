/* Mutexes locked while the process had one thread, when no atomics are needed, exclude and wake
   the threads that come later. */
#include "kinds.h"

int main(void) {
  pthread_mutex_t m[TYPES][WAYS + 1];
  for (int i = 0; i < TYPES; i++)
    for (int way = 0; way <= WAYS; way++) {
      init_mutex(&m[i][way], types[i], 0);
      pass(&m[i][way]);
      OK(way < WAYS ? lock_by(way, &m[i][way]) : pthread_mutex_trylock(&m[i][way]));
    }
  for (int i = 0; i < TYPES; i++)
    for (int way = 0; way <= WAYS; way++) {
      CONTEXT("%s, way %d", type_names[i], way);
      EQ(try_elsewhere(&m[i][way]), EBUSY);
      hand_over(&m[i][way]);
      OK(pthread_mutex_destroy(&m[i][way]));
    }
}
