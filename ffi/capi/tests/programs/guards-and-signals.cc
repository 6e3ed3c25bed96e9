// The C++ header's guards, assertions, semaphore and barrier.
#include "check.h"
#include <locks.hpp>
#include <sys/resource.h>
#include <thread>
#include <vector>

using namespace std::chrono;

template <class Action> static void elsewhere(Action action) { std::thread(action).join(); }

template <class Action> static bool aborts(Action action) {
  const pid_t child = fork_child();
  if (child == 0) {
    const rlimit no_core = {0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    close(STDERR_FILENO);
    action();
    _exit(0);
  }
  int status;
  EQ(waitpid(child, &status, 0), child);
  return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT;
}

template <class Action> static bool throws(std::errc code, Action action) {
  try {
    action();
  } catch (const std::system_error &error) {
    return error.code() == code;
  }
  return false;
}

template <class Mutex> static void only_the_holder_passes_the_assertion(Mutex &&m) {
  {
    locks::lock_guard guard(m);
    m.assert_held();
  }
  CHECK(aborts([&] { m.assert_held(); }), "a free lock passed");
  CHECK(aborts([&] { m.lock(), elsewhere([&] { m.assert_held(); }); }), "another's hold passed");
}

static void guards_release_what_they_take_or_adopt() {
  locks::shared_mutex m;
  CHECK(aborts([&] { m.assert_held_shared(); }), "a free lock passed");
  CHECK(aborts([&] { m.lock_shared(), m.assert_held(); }), "a reader passed for a writer");
  {
    locks::shared_lock_guard reading(m);
    m.assert_held_shared();
    elsewhere([&] {
      CHECK(!m.try_lock() && m.try_lock_shared(), "the guard is not a reader");
      locks::shared_lock_guard adopted(m, std::adopt_lock);
    });
  }
  CHECK(m.try_lock(), "a read hold was left");
  m.assert_held_shared();
  { locks::lock_guard adopted(m, std::adopt_lock); }
  CHECK(m.try_lock(), "the adopted hold was left");
  m.unlock();
}

static void the_semaphore_counts_and_outlasts_signals() {
  locks::counting_semaphore<> units(1);
  units.release(2);
  CHECK(units.try_acquire() && units.try_acquire_for(0s), "a unit is missing");
  CHECK(units.try_acquire_until(system_clock::now() - 1h) && !units.try_acquire(), "the count is wrong");

  struct sigaction without_restart = {};
  without_restart.sa_handler = [](int) {};
  OK(sigaction(SIGUSR1, &without_restart, nullptr));
  locks::binary_semaphore timed_out(0);
  int released = 0;
  std::thread waiter([&] {
    interrupt_every_us(SIGUSR1, 1000);
    const auto deadline = steady_clock::now() + 20ms;
    CHECK(!units.try_acquire_for(20ms) && steady_clock::now() >= deadline, "it gave up early");
    timed_out.release();
    units.acquire();
    CHECK(GET(released), "a signal ended the wait");
  });
  CHECK(timed_out.try_acquire_for(hours::max()), "a long wait timed out");
  sleep_ms(20);
  SET(released, 1);
  units.release();
  waiter.join();

  CHECK(throws(std::errc::invalid_argument, [] { locks::binary_semaphore(-1); }), "a count below 0");
  CHECK(throws(std::errc::value_too_large, [] { locks::counting_semaphore<>(INT_MAX).release(); }), "overflow");
}

static void the_barrier_chooses_one_thread_in_each_round() {
  locks::barrier all(4);
  int arrived = 0, chosen = 0;
  std::vector<std::thread> threads;
  for (int i = 0; i < 4; i++)
    threads.emplace_back([&] {
      for (int round = 1; round <= 100; round++) {
        ADD(arrived, 1);
        ADD(chosen, all.arrive_and_wait());
        CHECK(GET(arrived) >= 4 * round, "a thread left early");
      }
    });
  for (auto &thread : threads) thread.join();
  EQ(chosen, 100);
  CHECK(throws(std::errc::invalid_argument, [] { locks::barrier(0); }), "a barrier for nobody");
}

int main() {
  only_the_holder_passes_the_assertion(locks::mutex());
  only_the_holder_passes_the_assertion(locks::recursive_mutex("mcs"));
  only_the_holder_passes_the_assertion(locks::shared_mutex());
  guards_release_what_they_take_or_adopt();
  the_semaphore_counts_and_outlasts_signals();
  the_barrier_chooses_one_thread_in_each_round();
}
