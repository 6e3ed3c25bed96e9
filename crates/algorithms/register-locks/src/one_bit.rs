//! J. E. Burns and N. A. Lynch, "Mutual exclusion using indivisible reads and writes" (1980), and
//! L. Lamport, "The mutual exclusion problem" (1986).

use locks_primitives::{
    Acquire, Algorithm, Bell, Break, Cells, Continue, Fixed, Lock, ReadWrite, Register, Relaxed,
    Release, TryLock, shared,
};

use crate::alone::show_alone;

/// Burns and Lamport's lock: one bit for each process, the least that reads and writes allow.
///
/// Everyone gives way to lower ids, so only process 0 never starves.
#[derive(Clone, Copy, Debug)]
pub struct OneBit<const N: usize = 8>;

shared! {
    /// The bit of one process of a [`OneBit`] lock.
    pub struct Cell {
        flag: Register<bool>,
    }
}

impl<const N: usize> Algorithm for OneBit<N> {
    type Header = ();
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: a process enters only with its flag up and fenced, having then acquired every other down.
unsafe impl<M: ReadWrite, const N: usize> Lock<M> for OneBit<N> {
    fn lock((): &(), cells: impl Cells<Cell>, me: usize) {
        let is_up = |j: usize| M::read(&cells[j].flag, Acquire);
        let await_down = |j: usize| M::wait_until(Bell::of(&cells[j]), || !is_up(j));
        M::repeat((), |()| {
            M::write(&cells[me].flag, true, Relaxed);
            // My flag must be visible before I read the others'.
            M::fence();
            M::doorway();
            let Some(senior) = (0..me).find(|&j| is_up(j)) else { return Break(()) };
            M::write(&cells[me].flag, false, Relaxed);
            M::ring(Bell::of(&cells[me]));
            await_down(senior);
            Continue(())
        });
        (me + 1..cells.count()).for_each(await_down);
    }

    #[inline]
    fn unlock((): &(), cells: impl Cells<Cell>, me: usize, (): ()) {
        M::write(&cells[me].flag, false, Release);
        M::ring(Bell::of(&cells[me]));
    }
}

// SAFETY: as for `lock`.
unsafe impl<M: ReadWrite, const N: usize> TryLock<M> for OneBit<N> {
    fn try_lock((): &(), cells: impl Cells<Cell>, me: usize) -> Option<()> {
        let is_idle = |j: usize| !M::read(&cells[j].flag, Acquire);
        let show = || M::write(&cells[me].flag, true, Relaxed);
        let hide = || <Self as Lock<M>>::unlock(&(), cells, me, ());
        show_alone::<M>((me, cells.count()), is_idle, show, hide).then_some(())
    }
}
