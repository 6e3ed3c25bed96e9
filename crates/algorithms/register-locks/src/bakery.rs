//! L. Lamport, "A new solution of Dijkstra's concurrent programming problem" (1974).

use locks_primitives::{
    Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadWrite, Register, Relaxed, Release, Timestamp,
    TryLock, shared,
};

use crate::alone::show_alone;

/// Lamport's bakery: first come first served in O(n) steps, and every register has one writer.
///
/// # Panics
///
/// Tickets grow for as long as the lock is never idle. A process that would need one past
/// `usize::MAX` panics instead, and leaves the lock as it found it.
#[derive(Clone, Copy, Debug)]
pub struct Bakery<const N: usize = 8>;

shared! {
    /// The registers that one process of a [`Bakery`] writes.
    pub struct Cell {
        choosing: Register<bool>,
        /// The ticket, or zero for none.
        number: Register<Timestamp>,
    }
}

impl<const N: usize> Algorithm for Bakery<N> {
    type Header = ();
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: a process enters only after acquiring, from every other, a ticket later than its own or
// none; and one that it saw idle will draw a later ticket.
unsafe impl<M: ReadWrite, const N: usize> Lock<M> for Bakery<N> {
    fn lock((): &(), cells: impl Cells<Cell>, me: usize) {
        let mine = &cells[me];
        M::write(&mine.choosing, true, Relaxed);
        // Whoever's ticket I miss must see me choosing.
        M::fence();
        let ticket = M::summarize(|| {
            let numbers = (0..cells.count()).map(|j| M::read(&cells[j].number, Relaxed));
            M::timestamp_after(numbers.fold(Timestamp::ZERO, Ord::max))
        });
        if let Some(ticket) = ticket {
            M::write(&mine.number, ticket, Relaxed);
        }
        M::write(&mine.choosing, false, Release);
        // Whoever I do not see choosing must see my ticket.
        M::fence();
        M::doorway();
        M::ring(Bell::of(mine));
        let ticket = ticket.expect("the bakery has run out of tickets");

        for j in (0..cells.count()).filter(|&j| j != me) {
            let other = &cells[j];
            M::wait_until(Bell::of(other), || !M::read(&other.choosing, Acquire));
            M::wait_until(Bell::of(other), || {
                let theirs = M::read(&other.number, Acquire);
                theirs == Timestamp::ZERO || (ticket, me) < (theirs, j)
            });
        }
    }

    #[inline]
    fn unlock((): &(), cells: impl Cells<Cell>, me: usize, (): ()) {
        M::write(&cells[me].number, Timestamp::ZERO, Release);
        M::ring(Bell::of(&cells[me]));
    }
}

// SAFETY: this is the ticket that `lock` would draw with all others idle, and any of them that comes
// later sees it.
unsafe impl<M: ReadWrite, const N: usize> TryLock<M> for Bakery<N> {
    fn try_lock((): &(), cells: impl Cells<Cell>, me: usize) -> Option<()> {
        let is_idle = |j: usize| {
            !M::read(&cells[j].choosing, Acquire)
                && M::read(&cells[j].number, Acquire) == Timestamp::ZERO
        };
        let first = M::timestamp_after(Timestamp::ZERO)?;
        let show = || M::write(&cells[me].number, first, Relaxed);
        let hide = || <Self as Lock<M>>::unlock(&(), cells, me, ());
        show_alone::<M>((me, cells.count()), is_idle, show, hide).then_some(())
    }
}
