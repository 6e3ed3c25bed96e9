/* locks_pthread.h for the preload's cases. Their helpers can make every kind of object, which
   would not compile, so here asking for one that liblocks lacks is a failure at run time. */
#include <locks_pthread.h>

#undef pthread_mutexattr_setpshared
#undef pthread_mutexattr_setrobust
#undef pthread_mutexattr_setprotocol
#undef pthread_mutexattr_setprioceiling
#undef pthread_condattr_setpshared
#define pthread_mutexattr_setpshared(...) ENOTSUP
#define pthread_mutexattr_setrobust(...) ENOTSUP
#define pthread_mutexattr_setprotocol(...) ENOTSUP
#define pthread_mutexattr_setprioceiling(...) ENOTSUP
#define pthread_condattr_setpshared(...) ENOTSUP
