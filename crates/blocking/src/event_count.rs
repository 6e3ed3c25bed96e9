//! An event count (Reed and Kanodia, 1979): sleep until a condition on other registers may hold.
//!
//! The lowest bit says that somebody may be asleep, and the rest counts the wake-ups.

use locks_primitives::{Acquire, Register, Relaxed, Release};

use crate::os::Os;

const SLEEPERS: u32 = 1;

/// Calls `attempt` once. If it fails, sleeps until a later [`notify`], or for less.
pub fn try_or_sleep<M: Os, R>(
    count: &Register<u32>,
    attempt: impl FnOnce() -> Option<R>,
) -> Option<R> {
    let seen = M::read(count, Acquire);
    // A failure means that another waiter set the bit, or that the sleep below will not begin.
    if seen & SLEEPERS == 0 {
        let _ = M::compare_and_swap(count, seen, seen | SLEEPERS, Relaxed);
    }
    // Orders the bit before the attempt: a write that the attempt misses is followed by a notify
    // that sees the bit.
    M::fence();
    let result = attempt();
    if result.is_none() {
        M::futex_wait(count, seen | SLEEPERS, None, None);
    }
    result
}

/// Wakes every sleeper.
#[inline]
pub fn notify<M: Os>(count: &Register<u32>) {
    // Orders the caller's writes before the look for sleepers.
    M::fence();
    let seen = M::read(count, Relaxed);
    // On a failure another notifier has advanced the count, and wakes the same sleepers.
    if seen & SLEEPERS != 0
        && M::compare_and_swap(count, seen, seen.wrapping_add(1), Release).is_ok()
    {
        M::futex_wake_all(count.address());
    }
}
