//! A futex made of the standard library's condition variables, for systems without Linux's.

use std::sync::{Condvar, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use locks_primitives::{ReadWrite, Register, Relaxed, Spin};

use super::clock::{Clock, Timeout};
use super::table::slot;

const ROOMS: usize = 64;

/// Words share a room, so a wake rouses all of it; a futex may wake for no reason.
static SLEEPERS: [(Mutex<()>, Condvar); ROOMS] =
    [const { (Mutex::new(()), Condvar::new()) }; ROOMS];

/// Nanoseconds since the clock's epoch.
pub fn now(clock: Clock) -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let since = match clock {
        Clock::Monotonic => START.elapsed(),
        Clock::Realtime => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
    };
    since.as_nanos() as u64
}

pub fn futex_wait(word: &Register<u32>, expected: u32, timeout: Timeout) {
    let (mutex, condvar) = &SLEEPERS[slot(word.address()) % ROOMS];
    let guard = mutex.lock().unwrap_or_else(PoisonError::into_inner);
    if Spin::read(word, Relaxed) != expected {
        return;
    }
    let nanos = match timeout {
        Timeout::Never => return drop(condvar.wait(guard)),
        Timeout::After(nanos) => nanos,
        Timeout::At(clock, nanos) => nanos.saturating_sub(now(clock)),
    };
    drop(condvar.wait_timeout(guard, Duration::from_nanos(nanos)));
}

pub fn futex_wake(address: usize, _most: i32) {
    let (mutex, condvar) = &SLEEPERS[slot(address) % ROOMS];
    // A sleeper that read the old value is waiting by the time we have had the mutex.
    drop(mutex.lock());
    condvar.notify_all();
}

/// Unknown here.
pub fn core() -> Option<u32> {
    None
}

pub fn is_pinned() -> bool {
    false
}
