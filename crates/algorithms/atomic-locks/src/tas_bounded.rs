//! J. E. Burns, "Mutual exclusion with linear waiting using binary shared variables" (1978).

use locks_primitives::{
    Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadModifyWrite, Register, Relaxed, Release,
    shared,
};

use crate::tas::Bit;

/// Test-and-set with bounded waiting: the holder hands the lock to the next waiter in the cyclic
/// order of ids, so nobody is overtaken more than n - 1 times.
#[derive(Clone, Copy, Debug)]
pub struct TasBounded<const N: usize = 8>;

shared! {
    /// The flag of one process of a [`TasBounded`] lock.
    pub struct Cell {
        waiting: Register<bool>,
    }
}

impl<const N: usize> Algorithm for TasBounded<N> {
    type Header = Bit;
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: the holder releases either the bit or one waiter's flag, and a hand-over leaves the bit
// set.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for TasBounded<N> {
    #[inline]
    fn lock(bit: &Bit, cells: impl Cells<Cell>, me: usize) {
        let waiting = &cells[me].waiting;
        M::write(waiting, true, Relaxed);
        // The bound on overtaking counts from when the holders can see my flag.
        M::fence();
        M::doorway();
        M::wait_until(Bell::of(bit), || !M::read(waiting, Acquire) || bit.take::<M>());
        M::write(waiting, false, Relaxed);
    }

    #[inline]
    fn unlock(bit: &Bit, cells: impl Cells<Cell>, me: usize, (): ()) {
        let mut others = (me + 1..cells.count()).chain(0..me);
        match others.find(|&j| M::read(&cells[j].waiting, Relaxed)) {
            Some(next) => {
                M::write(&cells[next].waiting, false, Release);
                M::ring(Bell::of(bit));
            }
            None => bit.release::<M>(),
        }
    }
}
