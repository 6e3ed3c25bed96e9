//! What makes a mutex of any algorithm: seats, inflation, barging and time-outs.

mod barging;
mod inflatable;
mod seated;
mod stacks;
mod timed;

pub use inflatable::Pool;
pub use seated::{Seated, Seating};
pub use stacks::{Host, PooledMutex};

use crate::os::{Limit, Os};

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
    /// Waits for the lock, or gives false at the limit.
    fn lock(&self, limit: Limit<M>) -> bool;
    /// Takes the lock if that needs no waiting.
    fn try_lock(&self) -> bool;
    /// Releases the lock, which must be held.
    fn unlock(&self);
    /// Releases the lock, to a waiter if there is one and the algorithm has that choice.
    fn unlock_fair(&self) {
        self.unlock();
    }
    /// Releases the lock as [`unlock_fair`](Self::unlock_fair) does if a waiter has had no turn
    /// lately, and else as [`unlock`](Self::unlock) does.
    #[inline]
    fn unlock_in_turn(&self) {
        self.unlock();
    }
    /// Whether the lock was taken a moment ago.
    fn is_locked(&self) -> bool;
}
