//! Four ways to reopen the door of a fast mutex, none of them right.

use locks_compose::Tournament;
use locks_primitives::{
    Acquire, Algorithm, Cells, Fixed, Lock, ReadWrite, Register, Side, TwoProcessLock, TwoSided,
    shared,
};
use locks_two_process::Peterson;

use super::attempts::publish;
use crate::Model as M;

/// Only a winner reopens it, so it stays shut once everybody has lost.
pub const WINNER_REOPENS: u8 = 1;
/// Everybody reopens it, behind a winner too.
pub const ALL_REOPEN: u8 = 2;
/// A slow process looks for others first, and one can come between the look and the write.
pub const NO_CHECKING: u8 = 3;
/// A winner reopens it before leaving its side of the two-process lock.
pub const EARLY_REOPEN: u8 = 4;

pub struct Fast<const FLAW: u8>;

type Slow = Tournament<Peterson>;

shared! {
    pub struct Header {
        race: Register<usize>,
        door: Register<bool>,
        checking: Register<bool>,
        two: <Peterson as TwoSided>::Node,
    }

    pub struct Cell {
        inside: Register<bool>,
        slow: <Slow as Algorithm>::Cell,
        nothing: (),
    }
}

impl<const FLAW: u8> Fast<FLAW> {
    const HAS_INSIDE: bool = FLAW == NO_CHECKING || FLAW == EARLY_REOPEN;
    const HAS_CHECKING: bool = FLAW == EARLY_REOPEN;

    fn set_inside(cells: impl Cells<Cell>, me: usize, inside: bool) {
        if Self::HAS_INSIDE {
            publish(&cells[me].inside, inside);
        }
    }

    fn set_checking(lock: &Header, checking: bool) {
        if Self::HAS_CHECKING {
            publish(&lock.checking, checking);
        }
    }

    fn wins(lock: &Header, me: usize) -> bool {
        if M::read(&lock.door, Acquire) || Self::HAS_CHECKING && M::read(&lock.checking, Acquire) {
            return false;
        }
        publish(&lock.door, true);
        M::read(&lock.race, Acquire) == me
    }
}

impl<const FLAW: u8> Algorithm for Fast<FLAW> {
    type Header = Header;
    type Cell = Cell;
    /// The left side is the fast path's.
    type Token = Side;
    type Ids = Fixed<8>;
}

// SAFETY: it does not hold, and nothing relies on it. See the parent module.
unsafe impl<const FLAW: u8> Lock<M> for Fast<FLAW> {
    fn lock(lock: &Header, cells: impl Cells<Cell>, me: usize) -> Side {
        publish(&lock.race, me);
        Self::set_inside(cells, me, true);
        let side = if M::summarize(|| Self::wins(lock, me)) { Side::Left } else { Side::Right };
        if side == Side::Right {
            <Slow as Lock<M>>::lock(&(), cells.map(|cell| &cell.slow), me);
        }
        <Peterson as TwoProcessLock<M>>::lock(&lock.two, cells.map(|cell| &cell.nothing), side, me);
        side
    }

    fn unlock(lock: &Header, cells: impl Cells<Cell>, me: usize, side: Side) {
        let locals = cells.map(|cell| &cell.nothing);
        let leave_two = || <Peterson as TwoProcessLock<M>>::unlock(&lock.two, locals, side, me);
        if side == Side::Left {
            if FLAW != EARLY_REOPEN {
                leave_two();
            }
            publish(&lock.door, false);
            Self::set_inside(cells, me, false);
            if FLAW == EARLY_REOPEN {
                leave_two();
            }
            return;
        }
        Self::set_checking(lock, true);
        Self::set_inside(cells, me, false);
        let alone = || !(0..cells.count()).any(|j| M::read(&cells[j].inside, Acquire));
        if FLAW == ALL_REOPEN || Self::HAS_INSIDE && M::summarize(alone) {
            publish(&lock.door, false);
        }
        Self::set_checking(lock, false);
        leave_two();
        <Slow as Lock<M>>::unlock(&(), cells.map(|cell| &cell.slow), me, ());
    }
}
