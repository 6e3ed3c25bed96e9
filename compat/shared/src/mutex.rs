//! The raw mutexes.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::RefUnwindSafe;
use std::time::{Duration, Instant};

use locks::lock_api;
use locks::{Adaptive, MutexAlgorithm, Park, SemaphoreLock};

use crate::tracking::{Claim, Guard, Mode};

/// A mutex on the algorithm `L`, whose holds are a `G`.
// It has a whole mutex, since a condition variable waits on a guard.
pub struct RawMutex<G, L: MutexAlgorithm<Park> = Adaptive>(
    lock_api::Mutex<locks::RawMutex<L>, ()>,
    PhantomData<fn() -> G>,
);

/// One that serves its waiters in order of arrival.
pub type RawFairMutex<G> = RawMutex<G, SemaphoreLock>;

// There is no data that a panic could leave half changed.
impl<G, L: MutexAlgorithm<Park>> RefUnwindSafe for RawMutex<G, L> {}

impl<G: Guard, L: MutexAlgorithm<Park>> RawMutex<G, L> {
    #[inline]
    fn inner(&self) -> &locks::RawMutex<L> {
        // SAFETY: no guard that would unlock it exists.
        unsafe { self.0.raw() }
    }

    #[inline]
    pub(crate) fn claim(&self) -> Claim {
        Mode::Exclusive.of::<G>(self)
    }

    /// A guard for the caller's hold, which does not end it.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    pub(crate) unsafe fn guard(&self) -> ManuallyDrop<locks::MutexGuard<'_, (), L>> {
        // SAFETY: the lock is held, and this is its only guard of that type.
        ManuallyDrop::new(unsafe { self.0.make_guard_unchecked(()) })
    }
}

// SAFETY: each call is the inner lock's.
unsafe impl<G: Guard, L: MutexAlgorithm<Park>> lock_api::RawMutex for RawMutex<G, L> {
    const INIT: Self = RawMutex(lock_api::Mutex::new(()), PhantomData);

    type Guard = G;

    #[inline]
    fn lock(&self) -> G {
        self.claim().take(|| self.inner().try_lock(), || self.inner().lock())
    }

    #[inline]
    fn try_lock(&self) -> Option<G> {
        self.inner().try_lock().map(|()| self.claim().hold())
    }

    #[inline]
    unsafe fn unlock(&self, _: G) {
        self.claim().release();
        // SAFETY: the caller holds the lock.
        unsafe { self.inner().unlock(()) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.inner().is_locked()
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, L: MutexAlgorithm<Park>> lock_api::RawMutexFair for RawMutex<G, L> {
    #[inline]
    unsafe fn unlock_fair(&self, _: G) {
        self.claim().release();
        // SAFETY: the caller holds the lock.
        unsafe { self.inner().unlock_fair(()) }
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, L: MutexAlgorithm<Park>> lock_api::RawMutexTimed for RawMutex<G, L> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    fn try_lock_for(&self, timeout: Duration) -> Option<G> {
        self.inner().try_lock_for(timeout).map(|()| self.claim().hold())
    }

    #[inline]
    fn try_lock_until(&self, deadline: Instant) -> Option<G> {
        self.inner().try_lock_until(deadline).map(|()| self.claim().hold())
    }
}
