// Cancellation in a wait unwinds through C++ frames: destructors, catch (...) and the handlers of
// code built with exceptions all run, innermost first and with the mutex held.
#include "kinds.h"
#include <condition_variable>
#include <mutex>
#include <string>

static std::mutex m;
static pthread_cond_t c;
static std::string trail;

static void note(void *step) {
  EQ(try_elsewhere(m.native_handle()), EBUSY);
  trail += static_cast<const char *>(step);
}
struct Noted {
  const char *step;
  ~Noted() { note(const_cast<char *>(step)); }
};

static void *victim(void *way) {
  std::lock_guard<std::mutex> guard(m);
  Noted outer{"outer"};
  try {
    pthread_cleanup_push(note, const_cast<char *>("handler "));
    Noted inner{"inner "};
    for (;;) OK(wait_by(reinterpret_cast<long>(way), &c, m.native_handle()));
    pthread_cleanup_pop(0);
  } catch (...) {
    Noted caught{"catch "};
    throw;
  }
}
static void *library_victim(void *) {
  std::condition_variable cv;
  std::unique_lock<std::mutex> lock(m);
  Noted outer{"outer"};
  for (;;) cv.wait_for(lock, std::chrono::minutes(10));
}

static void cancel(void *(*body)(void *), long way, const char *want) {
  trail.clear();
  pthread_t t = spawn_blocked(body, reinterpret_cast<void *>(way));
  OK(pthread_cancel(t));
  join_cancelled(t);
  CHECK(trail == want, "ran \"%s\", not \"%s\"", trail.c_str(), want);
  EQ(try_elsewhere(m.native_handle()), 0);
}

int main() {
  for (int shared = 0; shared < 2; shared++) {
    init_cond(&c, shared, CLOCK_REALTIME);
    for (long way = 0; way < WAYS; way++) cancel(victim, way, "inner handler catch outer");
    OK(pthread_cond_destroy(&c));
  }
  cancel(library_victim, 0, "outer");
}
