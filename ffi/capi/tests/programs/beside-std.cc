// Under -include locks_pthread.h the source's own mutexes move, and the C++ library's do not.
#include "check.h"
#include <bits/stdc++.h>

static_assert(std::is_same_v<pthread_mutex_t, locks_mutex_t>);
static_assert(!std::is_same_v<std::mutex::native_handle_type, locks_mutex_t *>);

int main() {
  using namespace std::chrono_literals;
  pthread_mutex_t ours = PTHREAD_MUTEX_INITIALIZER;
  std::mutex theirs;
  std::condition_variable changed;
  std::recursive_timed_mutex timed;
  bool ready = false;

  std::unique_lock held(theirs);
  auto other = std::async(std::launch::async, [&] {
    std::scoped_lock both(theirs, timed);
    ready = true;
    changed.notify_one();
    return ::pthread_mutex_trylock(&ours);
  });
  changed.wait(held, [&] { return ready; });
  CHECK(changed.wait_for(held, 1ms, [] { return false; }) == false, "nothing became true");
  OK(other.get());
  CHECK(timed.try_lock_for(1s), "a free mutex was not locked");
  timed.unlock();
  EQ(locks_mutex_trylock(&ours), EBUSY);
}
