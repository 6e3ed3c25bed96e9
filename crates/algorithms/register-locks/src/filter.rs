//! G. L. Peterson, "Myths about the mutual exclusion problem" (1981), for n processes.

use locks_primitives::{
    Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadWrite, Register, Relaxed, Release, TryLock,
    shared,
};

use crate::alone::show_alone;

/// The filter lock: n - 1 levels, each of which holds one process back.
///
/// It is starvation-free, but a waiter can be overtaken any number of times, and even a lone
/// passage takes O(n²) steps.
#[derive(Clone, Copy, Debug)]
pub struct Filter<const N: usize = 8>;

shared! {
    /// Cell k of a [`Filter`]: the level of process k, and the victim of level k.
    pub struct Cell {
        level: Register<usize>,
        victim: Register<usize>,
    }
}

impl<const N: usize> Algorithm for Filter<N> {
    type Header = ();
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: at most n - k processes are past level k, and each write that lets one pass releases.
unsafe impl<M: ReadWrite, const N: usize> Lock<M> for Filter<N> {
    fn lock((): &(), cells: impl Cells<Cell>, me: usize) {
        for k in 1..cells.count() {
            let victim = &cells[k].victim;
            M::write(&cells[me].level, k, Release);
            // Whoever replaces me as the victim must see my level.
            M::fence();
            M::write(victim, me, Relaxed);
            // Both writes must be visible before I read the others' levels.
            M::fence();
            M::doorway();
            M::ring(Bell::of(victim));
            for j in (0..cells.count()).filter(|&j| j != me) {
                M::wait_until(Bell::of(victim), || {
                    M::read(&cells[j].level, Acquire) < k || M::read(victim, Acquire) != me
                });
            }
        }
    }

    fn unlock((): &(), cells: impl Cells<Cell>, me: usize, (): ()) {
        M::write(&cells[me].level, 0, Release);
        (1..cells.count()).rev().for_each(|k| M::ring(Bell::of(&cells[k].victim)));
    }
}

// SAFETY: all who come later see me at the top level. I relieve no victim, so each level holds one
// of them back.
unsafe impl<M: ReadWrite, const N: usize> TryLock<M> for Filter<N> {
    fn try_lock((): &(), cells: impl Cells<Cell>, me: usize) -> Option<()> {
        let is_idle = |j: usize| M::read(&cells[j].level, Acquire) == 0;
        let show = || M::write(&cells[me].level, cells.count() - 1, Release);
        let hide = || <Self as Lock<M>>::unlock(&(), cells, me, ());
        show_alone::<M>((me, cells.count()), is_idle, show, hide).then_some(())
    }
}
