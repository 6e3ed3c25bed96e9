//! The condition variable.

use std::fmt;
use std::time::{Duration, Instant};

use locks_parking_lot::RawCondvar;
use locks_parking_lot::lock_api::{RawCondvar as _, RawCondvarTimed as _};

use crate::{Guard, MutexGuard};

/// How a timed wait on a [`Condvar`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    #[inline]
    pub fn timed_out(self) -> bool {
        self.0
    }
}

/// A condition variable for a [`Mutex`](crate::Mutex). It wakes its waiters in order of arrival,
/// and never spuriously. A wait panics if others are waiting with another mutex.
pub struct Condvar(RawCondvar<Guard>);

impl Condvar {
    /// A condition variable without waiters.
    #[inline]
    pub const fn new() -> Condvar {
        Condvar(RawCondvar::INIT)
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
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        // SAFETY: the guard shows that the caller holds the lock, and is borrowed throughout.
        unsafe { self.0.wait(&MutexGuard::mutex(guard).raw().0, &mut Guard::new()) }
    }

    /// [`wait`](Self::wait), for `timeout` at most.
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        // SAFETY: as for `wait`.
        WaitTimeoutResult(unsafe {
            self.0.wait_for(&MutexGuard::mutex(guard).raw().0, &mut Guard::new(), &timeout)
        })
    }

    /// [`wait`](Self::wait), until `deadline` at most.
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        // SAFETY: as for `wait`.
        WaitTimeoutResult(unsafe {
            self.0.wait_until(&MutexGuard::mutex(guard).raw().0, &mut Guard::new(), &deadline)
        })
    }

    /// Waits for as long as `condition` holds of the data.
    pub fn wait_while<T, F>(&self, guard: &mut MutexGuard<'_, T>, mut condition: F)
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        while condition(guard) {
            self.wait(guard);
        }
    }

    /// [`wait_while`](Self::wait_while), for `timeout` at most.
    pub fn wait_while_for<T: ?Sized, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        F: FnMut(&mut T) -> bool,
    {
        let start = Instant::now();
        while condition(guard) {
            let result = self.wait_for(guard, timeout.saturating_sub(start.elapsed()));
            if result.timed_out() {
                return result;
            }
        }
        WaitTimeoutResult(false)
    }

    /// [`wait_while`](Self::wait_while), until `deadline` at most.
    pub fn wait_while_until<T, F>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: F,
        deadline: Instant,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.wait_while_for(guard, condition, deadline.saturating_duration_since(Instant::now()))
    }
}

impl Default for Condvar {
    #[inline]
    fn default() -> Condvar {
        Condvar::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Condvar { .. }")
    }
}
