//! The ways to wait under a real operating system, and the [`Os`] that each of them is.

use locks_primitives::{Bell, LockWord, Rank, Shared, Spin, Wait};

use crate::bells;
use crate::kernel::Native;
use crate::mutex::compete;
use crate::os::Os;
use crate::policy::{Learned, Learner, Policy};
use crate::tables::Tables;
use crate::wait_queue::Waiter;

/// Waits by polling while that pays, and then sleeping. A blocked thread burns no CPU.
///
/// The sleepers are known to their own process only, so it does not suit shared memory.
#[derive(Clone, Copy, Debug)]
pub struct Park;

impl Wait for Park {
    const PROCESS_PRIVATE: bool = true;

    #[inline]
    fn wait<R>(bell: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        attempt().unwrap_or_else(|| bells::wait::<Spin, R>(bell, attempt))
    }

    #[inline]
    fn wake(bell: Bell) {
        bells::ring::<Spin>(bell);
    }

    #[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
    #[inline]
    fn current_node() -> u32 {
        crate::kernel::numa::current_node()
    }

    fn compete<R>(
        word: &LockWord,
        rank: Rank,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let mut result = None;
        compete::contend::<Spin>(word, rank, || {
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
    fn current_node() -> u32 {
        Park::current_node()
    }

    #[inline]
    fn wait<R>(_: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        let mut result = None;
        let mut ready = || {
            result = attempt();
            result.is_some()
        };
        if !ready() && Learned::<Spin>::spin_briefly(|| ready().then_some(())).is_none() {
            while !ready() {
                std::thread::yield_now();
            }
        }
        result.expect("the wait ends with a successful attempt")
    }
}

// SAFETY: each waiter is a new local variable, and the policy passes on its closures' results.
unsafe impl<W: Wait> Os for W {
    type Kernel = Native;
    // The policy only reads and writes, so one copy serves every way of waiting.
    type Policy = Learned<Spin>;

    #[inline]
    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        let waiter = Waiter::INIT;
        std::ptr::from_ref(&waiter).expose_provenance();
        // Unwinding would free a waiter that is still queued.
        abort_on_panic(|| wait(&waiter))
    }
}

impl Learner for Spin {
    #[inline]
    fn tables() -> &'static Tables {
        /// Static, so that the first wait can come from inside `malloc`.
        static TABLES: Tables = Tables::INIT;
        &TABLES
    }
}

#[inline]
pub(crate) fn abort_on_panic<R>(run: impl FnOnce() -> R) -> R {
    struct Abort;

    impl Drop for Abort {
        fn drop(&mut self) {
            std::process::abort();
        }
    }

    let abort = Abort;
    let result = run();
    std::mem::forget(abort);
    result
}
