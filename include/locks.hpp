// liblocks for C++11 and later: mutexes that work with std::lock_guard, std::unique_lock,
// std::scoped_lock and std::shared_lock, a condition variable, a semaphore and a barrier.
// Link with -llocks.
//
// SPDX-License-Identifier: MIT OR Apache-2.0
#ifndef LOCKS_HPP
#define LOCKS_HPP

#include <cerrno>
#include <chrono>
#include <climits>
#include <condition_variable>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <mutex>
#include <string>
#include <system_error>
#include <utility>

#include "locks.h"

namespace locks {
namespace detail {

[[noreturn]] inline void fail(int code, const std::string &what) {
#ifdef __cpp_exceptions
  throw std::system_error(code, std::generic_category(), what);
#else
  static_cast<void>(code), static_cast<void>(what);
  std::abort();
#endif
}

inline void assert_that(bool holds, const char *otherwise) noexcept {
  if (holds) return;
  std::fprintf(stderr, "locks: %s\n", otherwise);
  std::abort();
}

// Any duration fits in this one, so that hours::max() is a long time and not an overflow.
using wide_nanoseconds = std::chrono::duration<long double, std::nano>;

// The time on CLOCK_MONOTONIC after `wait`, which is not negative, or after 30 years if that is sooner.
inline timespec after(wide_nanoseconds wait) noexcept {
  constexpr long long second = 1000000000, longest = second * second;
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  const long long rounded_up =
      wait.count() < longest ? static_cast<long long>(wait.count()) + 1 : longest;
  time.tv_sec += (time.tv_nsec + rounded_up) / second;
  time.tv_nsec = (time.tv_nsec + rounded_up) % second;
  return time;
}

template <class Clock, class Duration>
wide_nanoseconds left_until(const std::chrono::time_point<Clock, Duration> &deadline) {
  return wide_nanoseconds(deadline.time_since_epoch()) -
         wide_nanoseconds(Clock::now().time_since_epoch());
}

// One way to take a lock: a try, and a wait with a deadline.
template <class Lock> struct way {
  Lock *lock;
  int (*try_call)(Lock *);
  int (*clock_call)(Lock *, int, const timespec *);

  // Gives 0, ETIMEDOUT or another error.
  int within(wide_nanoseconds wait) const {
    if (try_call(lock) == 0) return 0;
    if (!(wait.count() > 0)) return ETIMEDOUT;
    const timespec deadline = after(wait);
    return clock_call(lock, CLOCK_MONOTONIC, &deadline);
  }

  // The clock may run at any speed, so it is asked again after each wait.
  template <class TimePoint> int until(const TimePoint &deadline) const {
    for (;;) {
      const wide_nanoseconds left = left_until(deadline);
      const int code = within(left);
      if (code != ETIMEDOUT || !(left.count() > 0)) return code;
    }
  }
};

// The analysis sees a call's attribute, and not what its body does to mutex_.
#define LOCKS_TAKES_(attribute) LOCKS_ANALYSIS_(attribute) LOCKS_ANALYSIS_(no_thread_safety_analysis)

template <int Type> class LOCKS_ANALYSIS_(capability("mutex")) basic_mutex {
public:
  using native_handle_type = locks_mutex_t *;

  /// A mutex on the default lock. One with static storage is ready before any code runs, and is
  /// still usable while the program exits.
  constexpr basic_mutex() noexcept : mutex_{{0}, Type, {0}} {}

  /// A mutex on the lock of that name, such as "mcs". Throws std::system_error if there is none.
  explicit basic_mutex(const char *lock_name) : basic_mutex() {
    locks_mutexattr_t attr;
    locks_mutexattr_init(&attr);
    locks_mutexattr_settype(&attr, Type);
    if (const int code = locks_mutexattr_setlock(&attr, lock_name))
      fail(code, std::string("locks: unknown lock '") + (lock_name ? lock_name : "") + "'");
    locks_mutex_init(&mutex_, &attr);
  }

  basic_mutex(const basic_mutex &) = delete;
  basic_mutex &operator=(const basic_mutex &) = delete;

  /// Waits for the mutex. Throws std::system_error if locks_mutex_lock() fails.
  void lock() LOCKS_TAKES_(acquire_capability()) {
    if (const int code = locks_mutex_lock(&mutex_)) fail(code, "locks_mutex_lock");
  }

  /// Locks the mutex if that takes no waiting.
  bool try_lock() noexcept LOCKS_TAKES_(try_acquire_capability(true)) {
    return locks_mutex_trylock(&mutex_) == 0;
  }

  /// Waits for the mutex until `timeout` has passed on the steady clock.
  template <class Rep, class Period>
  bool try_lock_for(const std::chrono::duration<Rep, Period> &timeout)
      LOCKS_TAKES_(try_acquire_capability(true)) {
    return timed().within(timeout) == 0;
  }

  /// Waits for the mutex until `Clock`, which may be any clock, has reached `deadline`.
  template <class Clock, class Duration>
  bool try_lock_until(const std::chrono::time_point<Clock, Duration> &deadline)
      LOCKS_TAKES_(try_acquire_capability(true)) {
    return timed().until(deadline) == 0;
  }

  /// Unlocks the mutex.
  void unlock() noexcept LOCKS_TAKES_(release_capability()) { locks_mutex_unlock(&mutex_); }

  /// Ends the process unless the calling thread holds the mutex. The analysis then knows that it does.
  void assert_held() const noexcept LOCKS_TAKES_(assert_capability()) {
    locks_mutex_assert_held(&mutex_);
  }

  /// The mutex as the C calls take it, such as locks_cond_wait().
  native_handle_type native_handle() noexcept { return &mutex_; }

private:
  way<locks_mutex_t> timed() { return {&mutex_, locks_mutex_trylock, locks_mutex_clocklock}; }

  locks_mutex_t mutex_;
};

} // namespace detail

/// Takes the place of std::mutex and std::timed_mutex.
class LOCKS_ANALYSIS_(capability("mutex")) mutex : public detail::basic_mutex<LOCKS_MUTEX_NORMAL> {
public:
  using basic_mutex::basic_mutex;
};

/// Takes the place of std::recursive_mutex and std::recursive_timed_mutex.
class LOCKS_ANALYSIS_(capability("mutex")) recursive_mutex
    : public detail::basic_mutex<LOCKS_MUTEX_RECURSIVE> {
public:
  using basic_mutex::basic_mutex;
};

/// Takes the place of std::shared_mutex and std::shared_timed_mutex. It is a locks_rwlock_t of the
/// default kind.
class LOCKS_ANALYSIS_(capability("mutex")) shared_mutex {
public:
  using native_handle_type = locks_rwlock_t *;

  constexpr shared_mutex() noexcept : lock_{{0}} {}
  shared_mutex(const shared_mutex &) = delete;
  shared_mutex &operator=(const shared_mutex &) = delete;

  /// Waits to write. Throws std::system_error if the caller is writing already.
  void lock() LOCKS_TAKES_(acquire_capability()) {
    if (const int code = locks_rwlock_wrlock(&lock_)) detail::fail(code, "locks_rwlock_wrlock");
  }

  bool try_lock() noexcept LOCKS_TAKES_(try_acquire_capability(true)) {
    return locks_rwlock_trywrlock(&lock_) == 0;
  }

  template <class Rep, class Period>
  bool try_lock_for(const std::chrono::duration<Rep, Period> &timeout)
      LOCKS_TAKES_(try_acquire_capability(true)) {
    return writing().within(timeout) == 0;
  }

  template <class Clock, class Duration>
  bool try_lock_until(const std::chrono::time_point<Clock, Duration> &deadline)
      LOCKS_TAKES_(try_acquire_capability(true)) {
    return writing().until(deadline) == 0;
  }

  void unlock() noexcept LOCKS_TAKES_(release_capability()) { locks_rwlock_unlock(&lock_); }

  /// Waits to read. Throws std::system_error if locks_rwlock_rdlock() fails.
  void lock_shared() LOCKS_TAKES_(acquire_shared_capability()) {
    if (const int code = locks_rwlock_rdlock(&lock_)) detail::fail(code, "locks_rwlock_rdlock");
  }

  bool try_lock_shared() noexcept LOCKS_TAKES_(try_acquire_shared_capability(true)) {
    return locks_rwlock_tryrdlock(&lock_) == 0;
  }

  template <class Rep, class Period>
  bool try_lock_shared_for(const std::chrono::duration<Rep, Period> &timeout)
      LOCKS_TAKES_(try_acquire_shared_capability(true)) {
    return reading().within(timeout) == 0;
  }

  template <class Clock, class Duration>
  bool try_lock_shared_until(const std::chrono::time_point<Clock, Duration> &deadline)
      LOCKS_TAKES_(try_acquire_shared_capability(true)) {
    return reading().until(deadline) == 0;
  }

  void unlock_shared() noexcept LOCKS_TAKES_(release_shared_capability()) {
    locks_rwlock_unlock(&lock_);
  }

  /// Ends the process unless the calling thread is writing. The analysis then knows that it is.
  void assert_held() const noexcept LOCKS_TAKES_(assert_capability()) {
    const timespec past = {0, 0};
    detail::assert_that(locks_rwlock_clockwrlock(&lock_, CLOCK_MONOTONIC, &past) == EDEADLK,
                        "the thread is not the writer that it asserts to be");
  }

  /// Ends the process if the lock is free. It records no readers, so another thread's hold passes
  /// too. The check tries to write, which slows the readers of a busy lock.
  void assert_held_shared() const noexcept LOCKS_TAKES_(assert_shared_capability()) {
    detail::assert_that(locks_rwlock_trywrlock(&lock_) != 0, "a lock that is asserted to be held is free");
  }

  /// The lock as the C calls take it.
  native_handle_type native_handle() noexcept { return &lock_; }

private:
  using way = detail::way<locks_rwlock_t>;
  way writing() { return {&lock_, locks_rwlock_trywrlock, locks_rwlock_clockwrlock}; }
  way reading() { return {&lock_, locks_rwlock_tryrdlock, locks_rwlock_clockrdlock}; }

  mutable locks_rwlock_t lock_;
};

/// Takes the place of std::condition_variable, for a std::unique_lock of a locks::mutex.
class condition_variable {
public:
  using native_handle_type = locks_cond_t *;

  constexpr condition_variable() noexcept : cond_{{0}} {}
  /// It may be destroyed as soon as every waiter has been notified.
  ~condition_variable() { locks_cond_destroy(&cond_); }
  condition_variable(const condition_variable &) = delete;
  condition_variable &operator=(const condition_variable &) = delete;

  void notify_one() noexcept { locks_cond_signal(&cond_); }
  void notify_all() noexcept { locks_cond_broadcast(&cond_); }

  /// Unlocks the mutex, waits, and locks it again. The wait may end for no reason.
  void wait(std::unique_lock<mutex> &held) LOCKS_ANALYSIS_(no_thread_safety_analysis) {
    locks_cond_wait(&cond_, held.mutex()->native_handle());
  }

  template <class Predicate> void wait(std::unique_lock<mutex> &held, Predicate done) {
    while (!done()) wait(held);
  }

  /// The same, until `Clock`, which may be any clock, has reached `deadline`.
  template <class Clock, class Duration>
  std::cv_status wait_until(std::unique_lock<mutex> &held,
                            const std::chrono::time_point<Clock, Duration> &deadline)
      LOCKS_ANALYSIS_(no_thread_safety_analysis) {
    const detail::wide_nanoseconds left = detail::left_until(deadline);
    const timespec time = detail::after(left.count() > 0 ? left : left.zero());
    locks_cond_clockwait(&cond_, held.mutex()->native_handle(), CLOCK_MONOTONIC, &time);
    return detail::left_until(deadline).count() > 0 ? std::cv_status::no_timeout
                                                    : std::cv_status::timeout;
  }

  template <class Clock, class Duration, class Predicate>
  bool wait_until(std::unique_lock<mutex> &held,
                  const std::chrono::time_point<Clock, Duration> &deadline, Predicate done) {
    while (!done())
      if (wait_until(held, deadline) == std::cv_status::timeout) return done();
    return true;
  }

  /// The same, until `timeout` has passed on the steady clock.
  template <class Rep, class Period>
  std::cv_status wait_for(std::unique_lock<mutex> &held,
                          const std::chrono::duration<Rep, Period> &timeout) {
    return wait_until(held, std::chrono::steady_clock::now() + detail::wide_nanoseconds(timeout));
  }

  template <class Rep, class Period, class Predicate>
  bool wait_for(std::unique_lock<mutex> &held, const std::chrono::duration<Rep, Period> &timeout,
                Predicate done) {
    const auto deadline = std::chrono::steady_clock::now() + detail::wide_nanoseconds(timeout);
    return wait_until(held, deadline, std::move(done));
  }

  /// The condition variable as the C calls take it.
  native_handle_type native_handle() noexcept { return &cond_; }

private:
  locks_cond_t cond_;
};

/// Takes the place of std::counting_semaphore. Unlike that, its waits are cancellation points.
template <std::ptrdiff_t LeastMax = INT_MAX> class counting_semaphore {
  static_assert(LeastMax >= 0 && LeastMax <= INT_MAX, "a semaphore counts up to INT_MAX");

public:
  using native_handle_type = locks_sem_t *;

  static constexpr std::ptrdiff_t max() noexcept { return INT_MAX; }

  /// Throws std::system_error unless `units` is from 0 to max().
  explicit counting_semaphore(std::ptrdiff_t units) {
    if (units < 0 || units > max()) detail::fail(EINVAL, "locks: a semaphore's count is out of range");
    locks_sem_init(&sem_, 0, static_cast<unsigned>(units));
  }
  ~counting_semaphore() { locks_sem_destroy(&sem_); }
  counting_semaphore(const counting_semaphore &) = delete;
  counting_semaphore &operator=(const counting_semaphore &) = delete;

  /// Adds units, one at a time. Throws std::system_error if the count would pass max().
  void release(std::ptrdiff_t units = 1) {
    for (; units > 0; units--)
      if (locks_sem_post(&sem_)) detail::fail(errno, "locks_sem_post");
  }

  /// Waits for a unit, and takes it. A signal does not end the wait.
  void acquire() {
    while (locks_sem_wait(&sem_) && errno == EINTR) {}
  }

  bool try_acquire() noexcept { return locks_sem_trywait(&sem_) == 0; }

  template <class Rep, class Period>
  bool try_acquire_for(const std::chrono::duration<Rep, Period> &timeout) {
    return timed().within(timeout) == 0;
  }

  template <class Clock, class Duration>
  bool try_acquire_until(const std::chrono::time_point<Clock, Duration> &deadline) {
    return timed().until(deadline) == 0;
  }

  /// The semaphore as the C calls take it.
  native_handle_type native_handle() noexcept { return &sem_; }

private:
  static int clock_wait(locks_sem_t *sem, int clock_id, const timespec *deadline) {
    while (locks_sem_clockwait(sem, clock_id, deadline))
      if (errno != EINTR) return errno;
    return 0;
  }
  detail::way<locks_sem_t> timed() { return {&sem_, locks_sem_trywait, clock_wait}; }

  locks_sem_t sem_;
};

/// Takes the place of std::binary_semaphore.
using binary_semaphore = counting_semaphore<1>;

/// std::barrier for a fixed number of threads that all wait, with no completion function.
class barrier {
public:
  using native_handle_type = locks_barrier_t *;

  static constexpr std::ptrdiff_t max() noexcept { return INT_MAX - 1; }

  /// Throws std::system_error unless `threads` is from 1 to max().
  explicit barrier(std::ptrdiff_t threads) {
    if (threads < 1 || threads > max()) detail::fail(EINVAL, "locks: a barrier's count is out of range");
    locks_barrier_init(&barrier_, nullptr, static_cast<unsigned>(threads));
  }
  /// Any thread may destroy it as soon as its own wait has returned.
  ~barrier() { locks_barrier_destroy(&barrier_); }
  barrier(const barrier &) = delete;
  barrier &operator=(const barrier &) = delete;

  /// Waits until all the threads have come. It returns true in one of them.
  bool arrive_and_wait() { return locks_barrier_wait(&barrier_) == LOCKS_BARRIER_SERIAL_THREAD; }

  /// The barrier as the C calls take it.
  native_handle_type native_handle() noexcept { return &barrier_; }

private:
  locks_barrier_t barrier_;
};

/// std::lock_guard, with the attributes for clang's analysis that libstdc++ does not give it.
template <class Mutex> class LOCKS_ANALYSIS_(scoped_lockable) lock_guard {
public:
  using mutex_type = Mutex;

  explicit lock_guard(Mutex &held) LOCKS_TAKES_(acquire_capability(held)) : mutex_(held) {
    mutex_.lock();
  }
  /// Takes over a hold that the caller already has.
  lock_guard(Mutex &held, std::adopt_lock_t) noexcept LOCKS_TAKES_(requires_capability(held))
      : mutex_(held) {}
  ~lock_guard() LOCKS_TAKES_(release_capability()) { mutex_.unlock(); }

  lock_guard(const lock_guard &) = delete;
  lock_guard &operator=(const lock_guard &) = delete;

private:
  Mutex &mutex_;
};

/// The same for a reader of a shared mutex.
template <class Mutex> class LOCKS_ANALYSIS_(scoped_lockable) shared_lock_guard {
public:
  using mutex_type = Mutex;

  explicit shared_lock_guard(Mutex &held) LOCKS_TAKES_(acquire_shared_capability(held))
      : mutex_(held) {
    mutex_.lock_shared();
  }
  shared_lock_guard(Mutex &held, std::adopt_lock_t) noexcept
      LOCKS_TAKES_(requires_shared_capability(held))
      : mutex_(held) {}
  ~shared_lock_guard() LOCKS_TAKES_(release_capability()) { mutex_.unlock_shared(); }

  shared_lock_guard(const shared_lock_guard &) = delete;
  shared_lock_guard &operator=(const shared_lock_guard &) = delete;

private:
  Mutex &mutex_;
};

} // namespace locks

#endif
