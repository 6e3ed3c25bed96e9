//! Three ideas that work for one or two processes, and not for more.

use locks_compose::Direction;
use locks_primitives::{
    Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadWrite, Register, Side, TwoProcessLock,
    TwoSided, shared,
};
use locks_two_process::Peterson;

use super::attempts::publish;
use crate::Model as M;

shared! {
    /// A splitter without its door.
    pub struct RaceOnly { race: Register<usize> }

    pub struct Last { last: Register<usize> }
    pub struct Flag { flag: Register<bool> }

    /// Cell v has node v of a heap, whose leaves are the positions from n on.
    pub struct Tree { node: <Peterson as TwoSided>::Node, nothing: () }
}

impl RaceOnly {
    pub fn split(&self, me: usize) -> Direction {
        publish(&self.race, me);
        if M::read(&self.race, Acquire) == me { Direction::Stop } else { Direction::Left }
    }
}

/// Peterson's lock with n flags and still one victim.
pub struct PetersonOneLast;

impl Algorithm for PetersonOneLast {
    type Header = Last;
    type Cell = Flag;
    type Token = ();
    type Ids = Fixed<8>;
}

// SAFETY: it does not hold, and nothing relies on it. See the parent module.
unsafe impl Lock<M> for PetersonOneLast {
    fn lock(Last { last }: &Last, cells: impl Cells<Flag>, me: usize) {
        publish(&cells[me].flag, true);
        publish(last, me);
        M::wait_until(Bell::of(last), || {
            let mut others = (0..cells.count()).filter(|&j| j != me);
            !others.any(|j| M::read(&cells[j].flag, Acquire)) || M::read(last, Acquire) != me
        });
    }

    fn unlock(Last { last }: &Last, cells: impl Cells<Flag>, me: usize, (): ()) {
        publish(&cells[me].flag, false);
        M::ring(Bell::of(last));
    }
}

/// A tournament that releases its nodes in the order in which it took them.
pub struct LeafFirst;

/// The positions on the way from a process's leaf to the root, which is left out.
fn climb(me: usize, n: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(n + me), |child| Some(child / 2)).take_while(|&child| child > 1)
}

impl Algorithm for LeafFirst {
    type Header = ();
    type Cell = Tree;
    type Token = ();
    type Ids = Fixed<8>;
}

// SAFETY: it does not hold, and nothing relies on it. See the parent module.
unsafe impl Lock<M> for LeafFirst {
    fn lock((): &(), cells: impl Cells<Tree>, me: usize) {
        let locals = cells.map(|cell| &cell.nothing);
        for child in climb(me, cells.count()) {
            let (node, side) = (&cells[child / 2].node, Side::of(child));
            <Peterson as TwoProcessLock<M>>::lock(node, locals, side, me);
        }
    }

    fn unlock((): &(), cells: impl Cells<Tree>, me: usize, (): ()) {
        let locals = cells.map(|cell| &cell.nothing);
        for child in climb(me, cells.count()) {
            let (node, side) = (&cells[child / 2].node, Side::of(child));
            <Peterson as TwoProcessLock<M>>::unlock(node, locals, side, me);
        }
    }
}
