//! After M. O. Rabin, "N-process mutual exclusion with bounded waiting by 4 log₂ N-valued shared
//! variable" (1982), with a draw of two values. This is a reconstruction, not the published listing.

use locks_primitives::{
    Algorithm, Break, Cells, Continue, Fixed, Lock, ReadModifyWrite, Register, Value, shared,
};

use crate::transition::transition;

/// A reconstruction of Rabin's randomized lock: one variable of 12 values, whatever n is.
///
/// Contenders draw lots in each round and the best draw wins. Exclusion and deadlock freedom hold
/// however the coins fall, but fairness is only likely: a process can starve.
#[derive(Clone, Copy, Debug)]
pub struct Lottery<const N: usize = 8>;

/// A draw of 1 or 2, or 0 for none, and the round in which it was made.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Lot {
    draw: u8,
    round: bool,
}

/// The shared variable.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Drum {
    held: bool,
    best: Lot,
}

impl Value for Lot {
    type Word = u8;

    fn encode(self) -> u64 {
        u64::from(self.draw) << 1 | u64::from(self.round)
    }

    fn decode(code: u64) -> Lot {
        Lot { draw: (code >> 1) as u8, round: code & 1 == 1 }
    }
}

impl Value for Drum {
    type Word = u8;

    fn encode(self) -> u64 {
        self.best.encode() << 1 | u64::from(self.held)
    }

    fn decode(code: u64) -> Drum {
        Drum { held: code & 1 == 1, best: Lot::decode(code >> 1) }
    }
}

shared! {
    /// The variable of a [`Lottery`].
    pub struct Header {
        drum: Register<Drum>,
    }
}

impl<const N: usize> Algorithm for Lottery<N> {
    type Header = Header;
    type Cell = ();
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: a process enters only by setting `held` when it was clear, in one acquiring step.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Lottery<N> {
    fn lock(lock: &Header, cells: impl Cells<()>, _: usize) {
        M::repeat(None, |mine: Option<Lot>| {
            // A rule is pure, so the coins that it may need are tossed first.
            let draw = if M::one_in(cells.count() as u32) { 2 } else { 1 };
            let next_round = M::one_in(2);
            let drawn = transition::<M, _, _>(&lock.drum, |Drum { held, best }| {
                if !held && mine == Some(best) {
                    Some((Drum { held: true, best: Lot { draw: 0, round: next_round } }, None))
                } else if mine.is_none_or(|lot| lot.round != best.round || best.draw < lot.draw) {
                    let drum = Drum { held, best: Lot { draw: draw.max(best.draw), ..best } };
                    Some((drum, Some(Lot { draw, ..best })))
                } else {
                    None
                }
            });
            M::doorway();
            if drawn.is_some() { Continue(drawn) } else { Break(()) }
        });
    }

    fn unlock(lock: &Header, _: impl Cells<()>, _: usize, (): ()) {
        transition::<M, _, _>(&lock.drum, |drum| Some((Drum { held: false, ..drum }, ())));
    }
}
