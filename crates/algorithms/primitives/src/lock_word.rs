//! The test-and-set word that newcomers barge on.

use core::sync::atomic::{Ordering, compiler_fence};

use crate::{Acquire, ReadModifyWrite, ReadWrite, Register, Relaxed, Release, shared};

shared! {
    /// A test-and-set bit beside a count of its passages, from which waiters learn how busy it is.
    pub struct LockWord {
        held: Register<bool>,
        /// Written by the holder alone, and only on a memory that counts passages.
        passages: Register<u32>,
    }
}

/// Where a contender for a [`LockWord`] stands, which decides how long it may keep trying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rank {
    /// Has not queued. It tries for some microseconds at most.
    Newcomer,
    /// Is first in the queue. It may take up to a millisecond.
    Head,
}

impl LockWord {
    /// Takes the word if it is free, in one atomic step.
    #[inline]
    pub fn take<M: ReadModifyWrite>(&self) -> bool {
        if M::single_threaded() {
            let was_held = M::read(&self.held, Acquire);
            M::write(&self.held, true, Relaxed);
            // Keeps the critical section after the write, as a signal handler sees them.
            compiler_fence(Ordering::SeqCst);
            return !was_held;
        }
        !M::test_and_set(&self.held, Acquire)
    }

    /// [`take`](Self::take), without claiming the cache line of a word that is held.
    #[inline]
    pub fn take_if_free<M: ReadModifyWrite>(&self) -> bool {
        !self.is_held::<M>() && self.take::<M>()
    }

    /// Frees the word with a plain write. The caller holds it.
    #[inline]
    pub fn release<M: ReadWrite>(&self) {
        if M::COUNTS_PASSAGES {
            M::write(&self.passages, self.passages::<M>().wrapping_add(1), Relaxed);
        }
        M::write(&self.held, false, Release);
    }

    /// Whether the word was held a moment ago.
    #[inline]
    pub fn is_held<M: ReadWrite>(&self) -> bool {
        M::read(&self.held, Relaxed)
    }

    /// The wrapping count of releases.
    #[inline]
    pub fn passages<M: ReadWrite>(&self) -> u32 {
        M::read(&self.passages, Relaxed)
    }
}
