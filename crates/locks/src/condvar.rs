//! The condition variable.

use std::fmt;
use std::time::{Duration, Instant};

use locks_blocking::RawCondvar;

use crate::{MutexAlgorithm, MutexGuard, Wait};

/// A condition variable for a [`Mutex`](crate::Mutex) with any algorithm.
///
/// It wakes its waiters in order of arrival, and never spuriously. The condition can still be false
/// again by the time a woken thread has the lock.
///
/// ```
/// use locks::{Condvar, Mutex};
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         *ready.lock() = true;
///         changed.notify_one();
///     });
///     changed.wait_while(&mut ready.lock(), |ready| !*ready);
/// });
/// ```
#[derive(Default)]
pub struct Condvar(RawCondvar);

/// How a timed wait on a [`Condvar`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    pub const fn timed_out(self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A condition variable without waiters.
    pub const fn new() -> Self {
        Condvar(RawCondvar::new())
    }

    /// Wakes the longest waiter, and says whether there was one.
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// Wakes every waiter, and says how many there were.
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// Unlocks the guard's mutex, waits to be notified, and locks it again.
    pub fn wait<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
    ) {
        self.0.wait(guard, None);
    }

    /// [`wait`](Self::wait), for `timeout` at most. Locking again may take longer.
    pub fn wait_for<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        WaitTimeoutResult(!self.0.wait(guard, Some(timeout)))
    }

    /// [`wait`](Self::wait), until `deadline` at most. Locking again may take longer.
    pub fn wait_until<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_for(guard, deadline.saturating_duration_since(Instant::now()))
    }

    /// Waits for as long as `condition` holds of the data.
    pub fn wait_while<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) {
        while condition(guard) {
            self.wait(guard);
        }
    }

    /// [`wait_while`](Self::wait_while), for `timeout` at most. It times out only if the condition
    /// still holds.
    pub fn wait_while_for<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
        mut condition: impl FnMut(&mut T) -> bool,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        let start = Instant::now();
        let mut last = WaitTimeoutResult(false);
        while condition(guard) {
            if last.timed_out() {
                return last;
            }
            last = self.wait_for(guard, timeout.saturating_sub(start.elapsed()));
        }
        WaitTimeoutResult(false)
    }

    /// [`wait_while_for`](Self::wait_while_for), with a deadline.
    pub fn wait_while_until<T: ?Sized, L: MutexAlgorithm<W>, W: Wait>(
        &self,
        guard: &mut MutexGuard<'_, T, L, W>,
        condition: impl FnMut(&mut T) -> bool,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.wait_while_for(guard, condition, deadline.saturating_duration_since(Instant::now()))
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
