//! Timed waiting for any lock.
//!
//! Most algorithms have a queue that a waiter cannot leave, so a timed waiter does not join it. It
//! waits in a line of its own, and either finds the lock idle or is handed it by a holder.

use locks_primitives::Register;

use crate::line::{self, Entry};
use crate::os::{Os, Terms};

/// A lock that needs no ids, and that any thread may unlock.
pub trait UntimedLock<M> {
    /// Waits for the lock.
    fn lock(&self);
    /// Takes the lock if nobody holds it or waits for it.
    fn try_lock(&self) -> bool;
    /// Releases the lock, which must be held.
    fn unlock(&self);
    /// Whether somebody held the lock or waited for it a moment ago.
    fn is_locked(&self) -> bool;
}

/// An [`UntimedLock`] whose waits can end early.
pub trait TimedLock<M: Os> {
    /// Waits for the lock, or gives false at the deadline.
    fn lock(&self, terms: &Terms<M>) -> bool;
    /// Takes the lock if that needs no waiting.
    fn try_lock(&self) -> bool;
    /// Releases the lock, which must be held.
    fn unlock(&self);
    /// Releases the lock, to a waiter if there is one and the algorithm has that choice.
    fn unlock_fair(&self) {
        self.unlock();
    }
    /// Whether the lock was taken a moment ago.
    fn is_locked(&self) -> bool;
}

/// Makes a [`TimedLock`] of an [`UntimedLock`].
pub struct Timed<'a, L> {
    /// The lock, which alone serves the untimed waiters.
    pub inner: L,
    /// Not zero if the holder was handed the lock. It then runs the exit protocol, so that timed
    /// waiters cannot keep the lock among themselves.
    pub handed: &'a Register<u32>,
}

impl<M: Os, L: UntimedLock<M>> TimedLock<M> for Timed<'_, L> {
    #[inline]
    fn lock(&self, terms: &Terms<M>) -> bool {
        if terms.deadline.is_none() {
            self.inner.lock();
            return true;
        }
        let try_take = || self.inner.try_lock();
        if try_take() {
            return true;
        }
        let entry = line::wait(self.handed.address(), terms, try_take, try_take, || self.unlock());
        if entry == Entry::Handed {
            M::write_guarded(self.handed, 1);
        }
        entry != Entry::TimedOut
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.inner.try_lock()
    }

    #[inline]
    fn unlock(&self) {
        let handed = M::read_guarded(self.handed) != 0;
        if handed {
            M::write_guarded(self.handed, 0);
        }
        line::unlock::<M>(self.handed.address(), !handed, || self.inner.unlock());
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.inner.is_locked()
    }
}
