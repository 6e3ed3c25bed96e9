//! From a name to a type: the shapes that a lock can have, and the compositions over each.

use locks_blocking::{MutexAlgorithm, Os};
use locks_compose::{Barging, Fast, Tournament};
use locks_primitives::{Fixed, Lock, TwoProcessLock};

use crate::name::{BARGING, FAST, Layers, PLAIN, TOURNAMENT};

/// Does something with the type of a lock that is chosen at run time.
pub trait Visitor<M: Os>: Sized {
    /// The result of a visit.
    type Output;

    /// Receives the lock's type. Use it through [`Placed`](locks_primitives::Placed), as the
    /// number of ids in the type is only a default. An implementation may leave out a bound that it
    /// does not need.
    fn visit<A: Lock<M> + MutexAlgorithm<M>>(self) -> Self::Output;

    /// Receives the lock behind a `barging:` name.
    fn visit_barging<Slow: Lock<M>>(self) -> Self::Output {
        self.visit::<Barging<Slow>>()
    }
}

/// A lock over which nothing goes.
pub(crate) struct Alone;

impl Alone {
    pub const FITS: &[Layers] = &[PLAIN];

    pub fn visit<M: Os, A, V: Visitor<M>>(_: Layers, to: V) -> V::Output
    where
        A: Lock<M> + MutexAlgorithm<M>,
    {
        to.visit::<A>()
    }
}

/// A queue lock.
pub(crate) struct Queue;

impl Queue {
    pub const FITS: &[Layers] = &[PLAIN, BARGING];

    pub fn visit<M: Os, A, V: Visitor<M>>(over: Layers, to: V) -> V::Output
    where
        A: Lock<M> + MutexAlgorithm<M>,
    {
        if over & BARGING == 0 { to.visit::<A>() } else { to.visit_barging::<A>() }
    }
}

/// A lock for n processes from reads and writes.
pub(crate) struct Registers;

impl Registers {
    pub const FITS: &[Layers] = &[PLAIN, FAST, BARGING, BARGING | FAST];

    pub fn visit<M, A, V>(over: Layers, to: V) -> V::Output
    where
        M: Os,
        A: Lock<M, Ids = Fixed<8>>,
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
        M: Os,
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
