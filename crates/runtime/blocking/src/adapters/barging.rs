//! Barging as a mutex: the word stands in front of the seats, so only those who queue take one.

use locks_compose::Front;

use super::UntimedLock;
use crate::os::Os;

/// [`Barging`](locks_compose::Barging) over a lock that needs no ids.
pub struct BargingMutex<'a, L> {
    /// The word that excludes.
    pub front: &'a Front,
    /// The lock that orders the waiters.
    pub slow: L,
}

impl<M: Os, L: UntimedLock<M>> UntimedLock<M> for BargingMutex<'_, L> {
    #[inline]
    fn lock(&self) {
        self.front.enter::<M, ()>(
            || M::summarize(|| self.slow.lock()),
            |()| M::summarize(|| self.slow.unlock()),
        );
    }

    #[inline]
    fn try_lock(&self) -> bool {
        if self.front.is_held::<M>() {
            return false;
        }
        if self.front.try_barge::<M>() {
            return true;
        }
        // In a forked child the word can be reserved for a waiter who is gone.
        if !self.slow.try_lock() {
            return false;
        }
        let taken = self.front.try_first_in_line::<M>();
        self.slow.unlock();
        taken
    }

    #[inline]
    fn unlock(&self) {
        self.front.leave::<M>();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.front.is_held::<M>()
    }
}
