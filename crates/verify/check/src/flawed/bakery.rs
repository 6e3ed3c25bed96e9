//! Three bakeries without the `choosing` flags.

use locks_primitives::{
    Acquire, Algorithm, Cells, Fixed, Lock, ReadWrite, Register, Timestamp, shared,
};

use super::attempts::{publish, until};
use crate::Model as M;

/// Waits for every ticket to be larger, its own and those of the absent included.
pub const TAKE_1: u8 = 1;
/// Has no rule for equal tickets.
pub const NO_TIEBREAK: u8 = 2;
/// Breaks ties by id, and still misses a ticket that is drawn but not yet written.
pub const NO_CHOOSING: u8 = 3;

pub struct Bakery<const FLAW: u8>;

shared! {
    pub struct Cell { number: Register<Timestamp> }
}

impl<const FLAW: u8> Algorithm for Bakery<FLAW> {
    type Header = ();
    type Cell = Cell;
    type Token = ();
    type Ids = Fixed<8>;
}

// SAFETY: it does not hold, and nothing relies on it. See the parent module.
unsafe impl<const FLAW: u8> Lock<M> for Bakery<FLAW> {
    fn lock((): &(), cells: impl Cells<Cell>, me: usize) {
        let numbers = || (0..cells.count()).map(|j| M::read(&cells[j].number, Acquire));
        let ticket = M::summarize(|| M::timestamp_after(numbers().max().unwrap()).unwrap());
        publish(&cells[me].number, ticket);
        for j in (0..cells.count()).filter(|&j| j != me || FLAW == TAKE_1) {
            until(&cells[j].number, |theirs| match FLAW {
                TAKE_1 => ticket < theirs,
                NO_TIEBREAK => theirs == Timestamp::ZERO || ticket < theirs,
                _ => theirs == Timestamp::ZERO || (ticket, me) < (theirs, j),
            });
        }
    }

    fn unlock((): &(), cells: impl Cells<Cell>, me: usize, (): ()) {
        publish(&cells[me].number, Timestamp::ZERO);
    }
}
