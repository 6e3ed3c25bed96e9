//! The raw condition variable.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use locks::lock_api;

use crate::{Guard, RawMutex};

/// It wakes its waiters in order of arrival, and never spuriously. A wait panics if others are
/// waiting with another mutex.
pub struct RawCondvar<G>(locks::Condvar, PhantomData<fn() -> G>);

/// Runs a wait on the lock under `mutex`.
///
/// # Safety
///
/// The caller must hold the lock. A wait ends with it held, even by a panic.
unsafe fn lend<G: Guard, R>(
    mutex: &RawMutex<G>,
    wait: impl FnOnce(&mut locks::MutexGuard<'_, ()>) -> R,
) -> R {
    // SAFETY: the caller's promise.
    let mut guard = unsafe { mutex.guard() };
    // The wait cannot end without the mutex, so to the detector all of it is a wait for that.
    mutex.claim().release();
    let _waiting = mutex.claim().wait();
    let result = wait(&mut guard);
    mutex.claim().hold::<G>();
    result
}

// SAFETY: each call is the inner condition variable's, whose counts are exact.
unsafe impl<G: Guard> lock_api::RawCondvar for RawCondvar<G> {
    const INIT: Self = RawCondvar(locks::Condvar::new(), PhantomData);

    type RawMutex = RawMutex<G>;

    unsafe fn wait(&self, mutex: &RawMutex<G>, _: &mut G) {
        // SAFETY: the caller holds the lock.
        unsafe { lend(mutex, |guard| self.0.wait(guard)) }
    }

    #[inline]
    fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    #[inline]
    fn notify_all(&self) -> usize {
        self.0.notify_all()
    }
}

// SAFETY: as above.
unsafe impl<G: Guard> lock_api::RawCondvarTimed for RawCondvar<G> {
    fn checked_duration_to_instant(timeout: &Duration) -> Option<Instant> {
        Instant::now().checked_add(*timeout)
    }

    unsafe fn wait_until(&self, mutex: &RawMutex<G>, _: &mut G, deadline: &Instant) -> bool {
        // SAFETY: the caller holds the lock.
        unsafe { lend(mutex, |guard| self.0.wait_until(guard, *deadline).timed_out()) }
    }
}
