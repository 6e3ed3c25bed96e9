/* For clang's -Wthread-safety -verify, as C and as C++: it must warn where a comment expects it. */
#include <locks.h>

static locks_mutex_t mutex = LOCKS_MUTEX_INITIALIZER;
static locks_cond_t changed = LOCKS_COND_INITIALIZER;
static int count __attribute__((guarded_by(mutex)));

void right(const struct timespec *deadline) {
  locks_mutex_lock(&mutex);
  while (count == 0) locks_cond_wait(&changed, &mutex);
  locks_mutex_unlock(&mutex);
  if (locks_mutex_trylock(&mutex) == 0) {
    count++;
    locks_mutex_unlock(&mutex);
  }
  if (locks_mutex_timedlock(&mutex, deadline) != 0) return;
  count++;
  locks_mutex_unlock(&mutex);
}

void asserted(void) {
  locks_mutex_assert_held(&mutex);
  count++;
}

void wrong(void) {
  count++;                           // expected-warning {{requires holding mutex 'mutex'}}
  locks_cond_wait(&changed, &mutex); // expected-warning {{requires holding mutex 'mutex'}}
  locks_mutex_unlock(&mutex);        // expected-warning {{that was not held}}
  locks_mutex_lock(&mutex);          // expected-note {{acquired here}}
} // expected-warning {{still held at the end}}

static locks_rwlock_t rwlock = LOCKS_RWLOCK_INITIALIZER;
static int table __attribute__((guarded_by(rwlock)));

void reader_and_writer(void) {
  locks_rwlock_rdlock(&rwlock);
  const int seen = table;
  table = 0; // expected-warning {{'rwlock' exclusively}}
  locks_rwlock_unlock(&rwlock);
  locks_rwlock_wrlock(&rwlock);
  table = seen;
  locks_rwlock_unlock(&rwlock);
}

#ifdef __cplusplus
#include <locks.hpp>

class account {
  locks::mutex mutex_;
  locks::recursive_mutex nested_;
  int balance_ __attribute__((guarded_by(mutex_)));
  int depth_ __attribute__((guarded_by(nested_)));

  locks::shared_mutex shared_;
  int rate_ __attribute__((guarded_by(shared_)));

  void reader() {
    shared_.lock_shared();
    rate_++; // expected-warning {{'shared_' exclusively}}
    shared_.unlock_shared();
  }

  int guarded_reader() {
    {
      locks::shared_lock_guard<locks::shared_mutex> guard(shared_);
      if (rate_) rate_ = 0; // expected-warning {{'shared_' exclusively}}
    }
    return rate_; // expected-warning {{requires holding mutex 'shared_'}}
  }

  int asserted() {
    mutex_.assert_held();
    shared_.assert_held_shared();
    rate_++; // expected-warning {{'shared_' exclusively}}
    return ++balance_ + rate_;
  }

  void asserted_writer() {
    shared_.assert_held();
    rate_++;
  }

  void adopted() {
    mutex_.lock();
    shared_.lock_shared();
    locks::lock_guard<locks::mutex> guard(mutex_, std::adopt_lock);
    locks::shared_lock_guard<locks::shared_mutex> reading(shared_, std::adopt_lock);
    balance_ += rate_;
  }

  void adopted_without_a_hold() {
    locks::lock_guard<locks::mutex> guard(mutex_, std::adopt_lock); // expected-warning {{requires holding}}
  }

  void right() {
    locks::lock_guard<locks::recursive_mutex> guard(nested_);
    depth_++;
    mutex_.lock();
    balance_++;
    mutex_.unlock();
    if (mutex_.try_lock_for(std::chrono::seconds(1))) {
      balance_++;
      mutex_.unlock();
    }
  }

  void wrong() {
    { locks::lock_guard<locks::mutex> guard(mutex_); }
    balance_++; // expected-warning {{requires holding mutex 'mutex_'}}
  }
};
#endif
