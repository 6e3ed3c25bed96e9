//! The queue of M. J. Fischer, N. A. Lynch, J. E. Burns and A. Borodin (1979), in the form that
//! J. M. Mellor-Crummey and M. L. Scott (1991) call the ticket lock.

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Anonymous, Bell, Cells, Lock, ReadModifyWrite, Register, Release,
    TryLock, shared,
};

/// The ticket lock: two counters, first come first served.
///
/// The counters are separate words, so drawing a ticket is a wait-free fetch-and-add, no carry
/// passes between them, and leaving is a plain write. They wrap without harm.
#[derive(Clone, Copy, Debug)]
pub struct Ticket;

shared! {
    /// The counters of a [`Ticket`] lock.
    pub struct Counters {
        /// The ticket that is being served.
        first: Register<u32>,
        /// The next ticket to be drawn.
        last: Register<u32>,
    }
}

impl Algorithm for Ticket {
    type Header = Counters;
    type Cell = ();
    type Token = u32;
    type Ids = Anonymous;
}

// SAFETY: the tickets in use are distinct, and only the holder advances `first`, with a release.
unsafe impl<M: ReadModifyWrite> Lock<M> for Ticket {
    #[inline]
    fn lock(lock: &Counters, _: impl Cells<()>, _: usize) -> u32 {
        // Once the counters have wrapped, an old value of `first` could equal my ticket. The
        // ordering makes me see the exits of all who have since drawn again.
        let ticket = M::fetch_increment(&lock.last, AcqRel);
        M::doorway();
        M::wait_until(Bell::of(lock).numbered(ticket), || M::read(&lock.first, Acquire) == ticket);
        ticket
    }

    #[inline]
    fn unlock(lock: &Counters, _: impl Cells<()>, _: usize, ticket: u32) {
        let next = M::successor(ticket);
        M::write(&lock.first, next, Release);
        M::ring(Bell::of(lock).numbered(next));
    }
}

// SAFETY: this is `lock`, for a caller that draws only the ticket that is being served.
unsafe impl<M: ReadModifyWrite> TryLock<M> for Ticket {
    #[inline]
    fn try_lock(lock: &Counters, _: impl Cells<()>, _: usize) -> Option<u32> {
        let ticket = M::read(&lock.first, Acquire);
        M::compare_and_swap(&lock.last, ticket, M::successor(ticket), AcqRel).ok()?;
        // This waits only if the counters went all the way round between those two steps.
        M::wait_until(Bell::of(lock).numbered(ticket), || M::read(&lock.first, Acquire) == ticket);
        Some(ticket)
    }
}
