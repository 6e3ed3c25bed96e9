//! G. Graunke and S. Thakkar, "Synchronization algorithms for shared-memory multiprocessors" (1990).

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadModifyWrite, Register, Relaxed,
    Release, Value, shared,
};

/// Graunke and Thakkar's queue lock: first come first served, and each waiter spins until its
/// predecessor flips a flag.
#[derive(Clone, Copy, Debug)]
pub struct GraunkeThakkar<const N: usize = 8>;

/// The last to arrive, and the value that its flag has once it has left. The paper keeps the value
/// from before; this way round, all zeros is an unlocked lock.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Tail {
    id: usize,
    left: bool,
}

impl Value for Tail {
    type Word = u32;

    #[inline]
    fn encode(self) -> u64 {
        (self.id as u64) << 1 | u64::from(self.left)
    }

    #[inline]
    fn decode(code: u64) -> Tail {
        Tail { id: (code >> 1) as usize, left: code & 1 == 1 }
    }
}

shared! {
    /// The tail of a [`GraunkeThakkar`] queue.
    pub struct Header {
        tail: Register<Tail>,
    }

    /// The flag that one process of a [`GraunkeThakkar`] lock flips as it leaves.
    pub struct Cell {
        flag: Register<bool>,
    }
}

impl<const N: usize> Algorithm for GraunkeThakkar<N> {
    type Header = Header;
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: the swap gives each passage one successor, which acquires its flip. The flag cannot flip
// back before that successor has left.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for GraunkeThakkar<N> {
    #[inline]
    fn lock(lock: &Header, cells: impl Cells<Cell>, me: usize) {
        let mine = Tail { id: me, left: !M::read(&cells[me].flag, Relaxed) };
        // The ordering keeps a successor from reading the flag as it was two flips ago.
        let ahead = M::swap(&lock.tail, mine, AcqRel);
        M::doorway();
        let flag = &cells[ahead.id].flag;
        M::wait_until(Bell::of(flag), || M::read(flag, Acquire) == ahead.left);
    }

    #[inline]
    fn unlock(_: &Header, cells: impl Cells<Cell>, me: usize, (): ()) {
        let flag = &cells[me].flag;
        M::write(flag, !M::read(flag, Relaxed), Release);
        M::ring(Bell::of(flag));
    }
}
