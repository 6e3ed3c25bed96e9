//! The guard of a semaphore's permit.

use std::time::Duration;

use crate::raw::Semaphore;

/// A permit of a [`Semaphore`]. Dropping it gives the permit back, on any thread.
#[derive(Debug)]
#[must_use = "the permit goes back at once if it is not kept"]
pub struct SemaphorePermit<'a>(&'a Semaphore);

impl Semaphore {
    /// Waits for a permit, and gives a guard that returns it.
    ///
    /// ```
    /// let connections = locks_blocking::Semaphore::new(1);
    /// let permit = connections.permit();
    /// assert!(connections.try_permit().is_none());
    /// drop(permit);
    /// assert!(connections.try_permit().is_some());
    /// ```
    pub fn permit(&self) -> SemaphorePermit<'_> {
        self.acquire();
        SemaphorePermit(self)
    }

    /// The same, if there is a permit now.
    pub fn try_permit(&self) -> Option<SemaphorePermit<'_>> {
        self.try_acquire().then(|| SemaphorePermit(self))
    }

    /// The same, if there is one within `timeout`.
    pub fn try_permit_for(&self, timeout: Duration) -> Option<SemaphorePermit<'_>> {
        self.try_acquire_for(timeout).then(|| SemaphorePermit(self))
    }
}

impl SemaphorePermit<'_> {
    /// Keeps the permit from going back.
    pub fn forget(self) {
        std::mem::forget(self);
    }
}

impl Drop for SemaphorePermit<'_> {
    fn drop(&mut self) {
        self.0.release();
    }
}
