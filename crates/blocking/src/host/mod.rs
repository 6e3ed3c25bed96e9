//! The real operating system: the ways to wait under it, and the [`Os`] that each of them is.

mod bells;
mod clock;
mod cores;
mod pace;
mod table;

#[cfg(target_os = "linux")]
mod fork;
#[cfg(target_os = "linux")]
#[path = "linux.rs"]
mod sys;
#[cfg(not(target_os = "linux"))]
#[path = "portable.rs"]
mod sys;

use std::sync::atomic::{Ordering, compiler_fence};

use locks_primitives::{Bell, Latch, Rank, Register, Shared, Wait};

use crate::lot::{Bucket, Waiter};
use crate::os::Os;
pub use clock::{Alarm, Clock, rough_now};
#[cfg(target_os = "linux")]
pub use fork::once_for;
pub use pace::about_to_block;
#[cfg(target_os = "linux")]
pub use sys::{keeping_errno, map, nap};

/// Waits by spinning for some microseconds and then sleeping. A blocked thread burns no CPU.
///
/// The sleepers are known to their own process only, so it does not suit shared memory.
#[derive(Clone, Copy, Debug)]
pub struct Park;

impl Wait for Park {
    const PROCESS_PRIVATE: bool = true;

    #[inline]
    fn wait<R>(bell: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        attempt().unwrap_or_else(|| bells::wait(bell, attempt))
    }

    #[inline]
    fn wake(bell: Bell) {
        bells::ring(bell);
    }

    fn compete<R>(latch: &Latch, rank: Rank, mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
        let mut result = None;
        pace::compete(latch, rank, || {
            result = attempt();
            result.is_some()
        });
        result
    }
}

/// Waits by spinning briefly and then offering the core to other threads, without ever sleeping.
#[derive(Clone, Copy, Debug)]
pub struct Yield;

impl Wait for Yield {
    #[inline]
    fn wait<R>(_: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        const SPIN_NANOS: u64 = 1_000;
        let first = attempt().or_else(|| clock::poll_for(SPIN_NANOS, &mut attempt));
        first.unwrap_or_else(|| {
            loop {
                std::thread::yield_now();
                if let Some(result) = attempt() {
                    return result;
                }
            }
        })
    }
}

// SAFETY: a key always hashes to the same bucket, and each waiter is a new local variable.
unsafe impl<W: Wait> Os for W {
    type Alarm = Alarm;

    #[inline]
    fn patience() -> Alarm {
        Alarm::patience()
    }

    #[inline]
    fn has_rung(alarm: Alarm) -> bool {
        alarm.remaining() == 0
    }

    fn futex_wait(
        word: &Register<u32>,
        expected: u32,
        deadline: Option<Alarm>,
        backstop: Option<Alarm>,
    ) {
        sys::futex_wait(word, expected, clock::earlier(deadline, backstop.map(Alarm::backstop)));
    }

    #[inline]
    fn futex_wake(address: usize) {
        sys::futex_wake(address, 1);
    }

    #[inline]
    fn futex_wake_all(address: usize) {
        sys::futex_wake(address, i32::MAX);
    }

    #[inline]
    fn light_fence() {
        // Keeps the compiler from moving the read of the attention word above the release.
        compiler_fence(Ordering::SeqCst);
    }

    fn linger(mut ready: impl FnMut() -> bool) -> bool {
        const NANOS: u64 = 500;
        ready() || clock::poll_for(NANOS, || ready().then_some(())).is_some()
    }

    fn expect_signal(key: usize, first: bool, signalled: impl Fn() -> bool) -> bool {
        pace::expect_signal(key, first, signalled)
    }

    fn first_is_late(key: usize) -> bool {
        pace::first_is_late(key)
    }

    #[inline]
    fn bucket(key: usize) -> &'static Bucket {
        // The first call in a forked child empties the table.
        Self::generation();
        table::bucket(key)
    }

    #[inline]
    fn attention(key: usize) -> &'static Register<usize> {
        table::attention(key)
    }

    #[inline]
    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        let waiter = Waiter::INIT;
        std::ptr::from_ref(&waiter).expose_provenance();
        // Unwinding would free a waiter that is still queued.
        abort_on_panic(|| wait(&waiter))
    }

    #[cfg(target_os = "linux")]
    #[inline]
    fn generation() -> u32 {
        fork::generation()
    }
}

/// With `panic = "abort"` this leaves no destructor in the frame, so cancellation may unwind it.
#[inline]
pub(crate) fn abort_on_panic<R>(run: impl FnOnce() -> R) -> R {
    struct Abort;

    #[cfg(panic = "unwind")]
    impl Drop for Abort {
        fn drop(&mut self) {
            std::process::abort();
        }
    }

    let abort = Abort;
    let result = run();
    let _disarmed = std::mem::ManuallyDrop::new(abort);
    result
}
