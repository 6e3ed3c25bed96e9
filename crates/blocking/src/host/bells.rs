//! Bells on hardware: event counts in a table, so that ringing one never touches the lock.

use locks_primitives::{Bell, Register, Shared, Spin};

use super::clock::poll_for;
use super::table::{SLOTS, slot};
use crate::event_count;

/// Bells that hash alike share a count, and wake each other's waiters for nothing.
static COUNTS: [Register<u32>; SLOTS] = Shared::INIT;

/// About what it costs to sleep and be woken.
const SPIN_NANOS: u64 = 4_000;

#[inline(never)]
pub fn wait<R>(bell: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
    loop {
        if let Some(result) = poll_for(SPIN_NANOS, &mut attempt).or_else(|| {
            event_count::try_or_sleep::<Spin, R>(&COUNTS[slot(bell.key())], &mut attempt)
        }) {
            return result;
        }
    }
}

#[inline]
pub fn ring(bell: Bell) {
    event_count::notify::<Spin>(&COUNTS[slot(bell.key())]);
}
