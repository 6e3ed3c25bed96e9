// The mutexes of locks.hpp work wherever the standard library takes a TimedLockable.
#include "check.h"
#include <condition_variable>
#include <locks.hpp>
#include <mutex>
#include <thread>

using namespace std::chrono;

static_assert(!std::is_copy_constructible_v<locks::mutex>);
static_assert(!std::is_move_assignable_v<locks::mutex>);
static_assert(std::is_trivially_destructible_v<locks::mutex>);
static_assert(!std::is_convertible_v<const char *, locks::mutex>);
[[maybe_unused]] constexpr locks::recursive_mutex ready_before_any_code_runs;

struct half_speed_clock {
  using duration = microseconds;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::time_point<half_speed_clock>;
  static constexpr bool is_steady = true;
  static time_point now() {
    return time_point(duration_cast<duration>(steady_clock::now().time_since_epoch()) / 2);
  }
};

template <class Clock> static void times_out(locks::mutex &held) {
  const auto deadline = Clock::now() + 10ms;
  CHECK(!held.try_lock_until(deadline), "a held mutex was locked");
  CHECK(Clock::now() >= deadline, "it gave up early");
  CHECK(!held.try_lock_until(Clock::time_point::min()), "a held mutex was locked");
}

// `attempt` has a limit that is never reached, so it must sleep until the mutex is free.
static void outlasts_the_holder(locks::mutex &m, bool (*attempt)(locks::mutex &)) {
  static locks::mutex *shared;
  static bool (*action)(locks::mutex &);
  shared = &m, action = attempt;
  m.lock();
  const auto body = [](void *) -> void * { return action(*shared) ? shared : nullptr; };
  pthread_t waiter = spawn_blocked(body, nullptr);
  m.unlock();
  CHECK(join(waiter), "it gave up");
  m.unlock();
}

static void deadlines(locks::mutex &m) {
  CHECK(m.try_lock_for(-1s), "a free mutex was not locked");
  const auto start = steady_clock::now();
  CHECK(!m.try_lock() && !m.try_lock_for(hours::min()), "a held mutex was locked");
  CHECK(!m.try_lock_for(duration<double>(0.01)), "a held mutex was locked");
  CHECK(steady_clock::now() - start >= 10ms, "it gave up early");
  times_out<steady_clock>(m);
  times_out<system_clock>(m);
  times_out<half_speed_clock>(m);
  m.unlock();
  outlasts_the_holder(m, [](locks::mutex &m) { return m.try_lock_for(hours::max()); });
  outlasts_the_holder(m, [](locks::mutex &m) { return m.try_lock_for(duration<double>::max()); });
  outlasts_the_holder(m, [](locks::mutex &m) {
    return m.try_lock_until(time_point<system_clock, hours>::max());
  });
}

static void opposite_orders(locks::mutex &a, locks::mutex &b) {
  int inside = 0;
  const auto take_both = [&](locks::mutex &first, locks::mutex &second) {
    for (int i = 0; i < 2000; i++) {
      std::scoped_lock both(first, second);
      alone(&inside);
    }
  };
  std::thread other([&] { take_both(b, a); });
  take_both(a, b);
  other.join();
}

static void ping_pong(locks::mutex &m) {
  std::condition_variable_any changed;
  int turn = 0;
  const auto play = [&](int side) {
    std::unique_lock held(m, 1h);
    for (int i = 0; i < 100; i++) {
      changed.wait(held, [&] { return turn % 2 == side; });
      turn++;
      changed.notify_one();
    }
  };
  std::thread other(play, 1);
  play(0);
  other.join();
  EQ(turn, 200);
}

static void *wait_for_ever(void *mutex) {
  locks::mutex &m = *static_cast<locks::mutex *>(mutex);
  static locks_cond_t never = LOCKS_COND_INITIALIZER;
  std::lock_guard guard(m);
  struct still_held {
    locks::mutex &m;
    ~still_held() { CHECK(!m.try_lock(), "the mutex was not taken back"); }
  } check{m};
  for (;;) OK(locks_cond_wait(&never, m.native_handle()));
}

static void cancellation_runs_destructors(locks::mutex &m) {
  pthread_t waiter = spawn_blocked(wait_for_ever, &m);
  OK(pthread_cancel(waiter));
  join_cancelled(waiter);
  CHECK(m.try_lock(), "the guard did not unlock");
  m.unlock();
}

int main() {
  locks::mutex plain, named("mcs");
  for (locks::mutex *m : {&plain, &named}) {
    deadlines(*m);
    ping_pong(*m);
    cancellation_runs_destructors(*m);
  }
  opposite_orders(plain, named);

  locks::recursive_mutex plain_recursive, named_recursive("ticket");
  for (locks::recursive_mutex *m : {&plain_recursive, &named_recursive}) {
    std::lock_guard outer(*m);
    std::unique_lock inner(*m, std::try_to_lock);
    CHECK(inner.owns_lock(), "the owner was refused");
    std::thread([&] { EQ(locks_mutex_trylock(m->native_handle()), EBUSY); }).join();
  }

  try {
    locks::mutex typo("msc");
    CHECK(false, "a bad name was accepted");
  } catch (const std::system_error &error) {
    EQ(error.code().value(), EINVAL);
    CHECK(strstr(error.what(), "'msc'"), "the name is not in: %s", error.what());
  }
}
