//! The protocols on hardware, as types for Rust programs.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use locks_primitives::{Algorithm, Shared, Wait};

use crate::adapters::{Host, TimedLock};
use crate::condvar::OrderedCondition;
use crate::kernel::Deadline;
use crate::mutex::Adaptive;
use crate::os::Os;
use crate::policy::Policy;
use crate::semaphore::Permits;
use crate::ways::{Park, abort_on_panic};

/// An algorithm that can be a mutex with the way of waiting `W`. Every
/// [`Lock`](locks_primitives::Lock) is one.
pub trait MutexAlgorithm<W: Os>: Algorithm<Ids: Host<Self, W>> + Sized {}

impl<W: Os, A: Algorithm<Ids: Host<A, W>>> MutexAlgorithm<W> for A {}

/// The algorithm `L` as a [`lock_api::RawMutex`] for any number of threads, which wait by `W`.
///
/// Threads that find no seat, and those with a time limit, sleep whatever `W` is.
pub struct RawMutex<L: MutexAlgorithm<W> = Adaptive, W: Wait = Park> {
    state: <L::Ids as Host<L, W>>::State,
    types: PhantomData<fn() -> (L, W)>,
}

impl<L: MutexAlgorithm<W>, W: Wait> RawMutex<L, W> {
    #[inline]
    fn mutex(&self) -> impl TimedLock<W> {
        <L::Ids as Host<L, W>>::mutex(&self.state)
    }
}

// SAFETY: `Host` promises exclusion.
unsafe impl<L: MutexAlgorithm<W>, W: Wait> lock_api::RawMutex for RawMutex<L, W> {
    const INIT: Self = RawMutex { state: Shared::INIT, types: PhantomData };

    type Guard = ();

    #[inline]
    fn lock(&self) {
        self.mutex().lock(None);
    }

    #[inline]
    fn try_lock(&self) -> Option<()> {
        self.mutex().try_lock().then_some(())
    }

    #[inline]
    unsafe fn unlock(&self, (): ()) {
        // parking_lot promises that a section of over a millisecond ends with a fair unlock.
        self.mutex().unlock_in_turn();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.mutex().is_locked()
    }
}

// SAFETY: it unlocks as `unlock` does.
unsafe impl<L: MutexAlgorithm<W>, W: Wait> lock_api::RawMutexFair for RawMutex<L, W> {
    unsafe fn unlock_fair(&self, (): ()) {
        self.mutex().unlock_fair();
    }
}

// SAFETY: these give a guard only with the lock.
unsafe impl<L: MutexAlgorithm<W>, W: Wait> lock_api::RawMutexTimed for RawMutex<L, W> {
    type Duration = Duration;
    type Instant = Instant;

    fn try_lock_for(&self, timeout: Duration) -> Option<()> {
        let mutex = self.mutex();
        (mutex.try_lock() || mutex.lock(Some(Deadline::after(timeout)))).then_some(())
    }

    fn try_lock_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_for(deadline.saturating_duration_since(Instant::now()))
    }
}

/// A condition variable for any [`RawMutex`]. It wakes its waiters in order of arrival, and
/// never spuriously.
pub struct RawCondvar(OrderedCondition);

impl RawCondvar {
    /// A condition variable without waiters.
    pub const fn new() -> Self {
        RawCondvar(OrderedCondition::INIT)
    }

    /// Unlocks the guard's mutex, waits, and locks it again. Gives false if `timeout` ran out.
    ///
    /// # Panics
    ///
    /// If other threads wait on it with another mutex.
    pub fn wait<L: MutexAlgorithm<W>, W: Wait, T: ?Sized>(
        &self,
        guard: &mut lock_api::MutexGuard<'_, RawMutex<L, W>, T>,
        timeout: Option<Duration>,
    ) -> bool {
        // SAFETY: the guard is borrowed while its mutex is unlocked, and a panic meanwhile aborts.
        let raw = unsafe { lock_api::MutexGuard::mutex(guard).raw() };
        let mutex = raw.mutex();
        let (address, limit) =
            (std::ptr::from_ref(&raw.state).addr(), timeout.map(Deadline::after));
        let notified = abort_on_panic(|| {
            let unlock = || {
                mutex.unlock();
                <Park as Os>::Policy::about_to_block(address);
            };
            self.0.wait::<Park>(address, limit, unlock).inspect(|_| _ = mutex.lock(None))
        });
        notified.unwrap_or_else(|_| {
            panic!(
                "attempted to use a condition variable with more than one mutex: \
                 it cannot serve two mutexes at once"
            )
        })
    }

    /// Wakes the longest waiter, and says whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify::<Park>(1) != 0
    }

    /// Wakes every waiter, and says how many there were.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify::<Park>(usize::MAX)
    }
}

impl Default for RawCondvar {
    fn default() -> Self {
        Self::new()
    }
}

/// A counting semaphore that serves its waiters in order of arrival.
///
/// ```
/// let slots = locks_blocking::Semaphore::new(2);
/// slots.acquire();
/// assert!(slots.try_acquire());
/// assert!(!slots.try_acquire());
/// slots.release();
/// assert!(slots.try_acquire());
/// ```
pub struct Semaphore {
    initial: usize,
    permits: Permits,
}

impl Semaphore {
    /// A semaphore with this many permits.
    pub const fn new(permits: usize) -> Self {
        Semaphore { initial: permits, permits: Permits::INIT }
    }

    /// Waits for a permit.
    pub fn acquire(&self) {
        self.permits.acquire::<Park>(self.initial, None);
    }

    /// Takes a permit if there is one.
    #[must_use]
    pub fn try_acquire(&self) -> bool {
        self.permits.try_acquire::<Park>(self.initial)
    }

    /// Waits for a permit, or gives false when `timeout` runs out.
    #[must_use]
    pub fn try_acquire_for(&self, timeout: Duration) -> bool {
        self.permits.acquire::<Park>(self.initial, Some(Deadline::after(timeout)))
    }

    /// Adds a permit. Any thread may, whether or not it took one.
    ///
    /// # Panics
    ///
    /// If there are `usize::MAX` permits already.
    pub fn release(&self) {
        assert!(self.permits.release::<Park>(self.initial), "too many permits in a semaphore");
    }
}

impl std::fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Semaphore").finish_non_exhaustive()
    }
}
