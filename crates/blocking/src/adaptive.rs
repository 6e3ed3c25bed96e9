//! The default lock: a test-and-set word with a line of sleepers behind it.
//!
//! Starvation-free. Alone, a passage costs one atomic instruction, or none while the process has
//! one thread. Eventual fairness follows WebKit's `WTF::Lock` and Go's `sync.Mutex`; keeping one
//! waiter awake at a time follows nsync.

use locks_compose::Numbered;
use locks_primitives::{Algorithm, Anonymous, Cells, Ids, Latch, Lock, Rank, Shared, shared};

use crate::line::{self, Entry};
use crate::os::{Os, Terms};
use crate::timed::TimedLock;

/// The default lock. It spins with a back-off that it learns, and then sleeps.
///
/// Newcomers may barge, but about once a millisecond the longest waiter is handed the lock. It
/// needs no ids and never allocates, and it sleeps whichever way of waiting is chosen.
///
/// ```
/// use locks_blocking::{Adaptive, Park, RawMutex};
///
/// let mutex = lock_api::Mutex::<RawMutex<Adaptive, Park>, _>::new("free");
/// let guard = mutex.lock();
/// assert!(mutex.try_lock().is_none());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Adaptive;

shared! {
    /// The state of an [`Adaptive`] lock. Its waiters are in the lot.
    pub struct AdaptiveMutex {
        latch: Latch,
    }
}

/// One unlock in so many looks whether the first in line is overdue but not running.
const WATCH_EVERY: u32 = 128;

impl AdaptiveMutex {
    #[inline]
    fn key(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline]
    fn release<M: Os>(&self) {
        let latch = &self.latch;
        line::unlock::<M>(self.key(), true, move || latch.release::<M>());
    }

    #[cold]
    #[inline(never)]
    fn unlock_watchfully<M: Os>(&self) {
        match M::first_is_late(self.key()) {
            true => TimedLock::<M>::unlock_fair(&self),
            false => self.release::<M>(),
        }
    }

    /// The fast path of `lock`.
    #[inline]
    pub fn try_fast<M: Os>(&self) -> bool {
        self.latch.take::<M>()
    }

    /// The rest of `lock`.
    #[cold]
    #[inline(never)]
    pub fn lock_contended<M: Os>(&self, terms: &Terms<M>) -> bool {
        let try_take = || self.latch.take_if_free::<M>();
        if M::contend(&self.latch, Rank::Newcomer, try_take) {
            return true;
        }
        // A head may be away for a millisecond, which a deadline cannot afford.
        let rank = if terms.deadline.is_some() { Rank::Newcomer } else { Rank::Head };
        let spin = || M::contend(&self.latch, rank, try_take);
        line::wait(self.key(), terms, try_take, spin, || TimedLock::<M>::unlock(&self))
            != Entry::TimedOut
    }
}

impl<M: Os> TimedLock<M> for &AdaptiveMutex {
    #[inline]
    fn lock(&self, terms: &Terms<M>) -> bool {
        self.try_fast::<M>() || self.lock_contended(terms)
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.latch.take_if_free::<M>()
    }

    #[inline]
    fn unlock(&self) {
        if M::COUNTS_PASSAGES && self.latch.passages::<M>() % WATCH_EVERY == WATCH_EVERY - 1 {
            return self.unlock_watchfully::<M>();
        }
        self.release::<M>();
    }

    fn unlock_fair(&self) {
        if !line::hand_over::<M>(self.key(), false) {
            self.release::<M>();
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.latch.is_held::<M>()
    }
}

/// No ids, and no need for seats or for a line of timed waiters: the lock is a mutex as it is.
#[derive(Clone, Copy, Debug)]
pub struct SelfHosted;

// SAFETY: the array is empty.
unsafe impl Ids for SelfHosted {
    const COUNT: usize = 0;
    type Array<C: Shared> = [C; 0];
}

impl Numbered for SelfHosted {
    type Ids = <Anonymous as Numbered>::Ids;
}

impl Algorithm for Adaptive {
    type Header = AdaptiveMutex;
    type Cell = ();
    type Token = ();
    type Ids = SelfHosted;
}

// SAFETY: a caller enters by taking the latch, or by a grant from a holder who then leaves the
// latch held. Both acquire what the holder released.
unsafe impl<M: Os> Lock<M> for Adaptive {
    #[inline]
    fn lock(mutex: &AdaptiveMutex, _: impl Cells<()>, _: usize) {
        if !mutex.try_fast::<M>() {
            M::doorway();
            mutex.lock_contended::<M>(&Terms::FOREVER);
        }
    }

    #[inline]
    fn unlock(mutex: &AdaptiveMutex, _: impl Cells<()>, _: usize, (): ()) {
        TimedLock::<M>::unlock(&mutex);
    }
}
