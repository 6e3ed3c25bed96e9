//! D. Dice and A. Kogan, "Hemlock: compact and scalable mutual exclusion" (2021), in its basic form.

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadModifyWrite, Register, Release,
    shared,
};

/// Hemlock: first come first served, with one flag for each process and no queue nodes.
///
/// A waiter spins on its predecessor's flag, and clears it on entering. Unlocking waits for that,
/// so a successor that is not running delays its predecessor too.
#[derive(Clone, Copy, Debug)]
pub struct Hemlock<const N: usize = 8>;

shared! {
    /// The last process to arrive at a [`Hemlock`].
    pub struct Header {
        tail: Register<Option<usize>>,
    }

    /// The flag through which one process of a [`Hemlock`] hands over.
    pub struct Cell {
        /// The paper has the lock's address here, as all of a thread's locks share the word.
        grant: Register<bool>,
    }
}

impl<const N: usize> Algorithm for Hemlock<N> {
    type Header = Header;
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: the swap gives each caller one successor, which alone takes its grant. The caller sees
// that before it can queue again, so nobody takes a grant that was meant for another.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Hemlock<N> {
    #[inline]
    fn lock(lock: &Header, cells: impl Cells<Cell>, me: usize) {
        let ahead = M::swap(&lock.tail, Some(me), AcqRel);
        M::doorway();
        if let Some(ahead) = ahead {
            let grant = &cells[ahead].grant;
            M::wait_until(Bell::of(grant), || M::read(grant, Acquire));
            M::write(grant, false, Release);
            M::ring(Bell::of(grant).numbered(1));
        }
    }

    #[inline]
    fn unlock(lock: &Header, cells: impl Cells<Cell>, me: usize, (): ()) {
        if M::compare_and_swap(&lock.tail, Some(me), None, Release).is_err() {
            let grant = &cells[me].grant;
            M::write(grant, true, Release);
            M::ring(Bell::of(grant));
            M::wait_until(Bell::of(grant).numbered(1), || !M::read(grant, Acquire));
        }
    }
}
