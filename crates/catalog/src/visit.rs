//! From a name to a type: the shapes that a lock can have, and the compositions over each.

use locks_compose::{Barging, Fast, Numbered, Tournament};
use locks_primitives::{Lock, ReadModifyWrite, TwoProcessLock};

use crate::name::{BARGING, FAST, Layers, PLAIN, TOURNAMENT};

/// Does something with the type of a lock that is chosen at run time.
pub trait Visitor<M: ReadModifyWrite>: Sized {
    /// The result of a visit.
    type Output;

    /// Receives the lock's type. Use it through [`Placed`](locks_primitives::Placed), as the
    /// number of ids in the type is only a default.
    fn visit<A: Lock<M>>(self) -> Self::Output;

    /// Receives the lock behind a `barging:` name.
    fn visit_barging<Slow: Lock<M>>(self) -> Self::Output {
        self.visit::<Barging<Slow>>()
    }
}

/// A lock over which nothing goes.
pub(crate) struct Alone;

impl Alone {
    pub const FITS: &[Layers] = &[PLAIN];

    pub fn visit<M: ReadModifyWrite, A: Lock<M>, V: Visitor<M>>(_: Layers, to: V) -> V::Output {
        to.visit::<A>()
    }
}

/// A queue lock.
pub(crate) struct Queue;

impl Queue {
    pub const FITS: &[Layers] = &[PLAIN, BARGING];

    pub fn visit<M: ReadModifyWrite, A: Lock<M>, V: Visitor<M>>(over: Layers, to: V) -> V::Output {
        if over & BARGING == 0 { to.visit::<A>() } else { to.visit_barging::<A>() }
    }
}

/// A lock for n processes from reads and writes.
pub(crate) struct Registers;

impl Registers {
    pub const FITS: &[Layers] = &[PLAIN, FAST, BARGING, BARGING | FAST];

    pub fn visit<M, A, V>(over: Layers, to: V) -> V::Output
    where
        M: ReadModifyWrite,
        A: Lock<M, Ids: Numbered>,
        V: Visitor<M>,
    {
        if over & FAST == 0 {
            Queue::visit::<M, A, V>(over, to)
        } else {
            Queue::visit::<M, Fast<A>, V>(over, to)
        }
    }
}

/// A two-process lock.
pub(crate) struct TwoProcess;

impl TwoProcess {
    pub const FITS: &[Layers] =
        &[PLAIN, TOURNAMENT, FAST | TOURNAMENT, BARGING | TOURNAMENT, BARGING | FAST | TOURNAMENT];

    pub fn visit<M, Two, V>(over: Layers, to: V) -> V::Output
    where
        M: ReadModifyWrite,
        Two: TwoProcessLock<M>,
        V: Visitor<M>,
    {
        if over & TOURNAMENT == 0 {
            to.visit::<Two>()
        } else {
            Registers::visit::<M, Tournament<Two>, V>(over, to)
        }
    }
}
