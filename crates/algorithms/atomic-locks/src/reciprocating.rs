//! D. Dice and A. Kogan, "Reciprocating locks" (2025).

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadModifyWrite, Register, Relaxed,
    Release, Value, shared,
};

/// The reciprocating lock: waiters enter in batches, the last to arrive first.
///
/// Arrivals push themselves on a stack. A holder with no successor detaches the whole stack, which
/// becomes the *entry segment*, and the lock then passes down it. So another process enters at most
/// twice while one waits. Each waiter spins on its own gate, and unlocking never waits.
#[derive(Clone, Copy, Debug)]
pub struct Reciprocating<const N: usize = 8>;

/// The top of a stack of waiters: [`UNLOCKED`], [`LOCKED_EMPTY`], or a process's [`element`].
type Top = u16;

const UNLOCKED: Top = 0;
const LOCKED_EMPTY: Top = 1;

#[inline]
fn element(id: usize) -> Top {
    id as Top + 2
}

shared! {
    /// The stack of those who have arrived at a [`Reciprocating`] lock.
    pub struct Header {
        arrivals: Register<Top>,
    }

    /// Where one process of a [`Reciprocating`] lock waits.
    pub struct Element {
        /// Opened with what lies under the last waiter of the entry segment.
        gate: Register<Option<Top>>,
    }
}

/// The holder's place in the entry segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    /// Who arrived just before the holder. If that is the end, the holder has no successor.
    below: Top,
    /// The end of the segment: the element of a process that took the free lock, which stays under
    /// later arrivals though it does not wait, or else [`LOCKED_EMPTY`].
    end: Top,
}

impl Value for Place {
    type Word = u32;

    #[inline]
    fn encode(self) -> u64 {
        u64::from(self.below) << 16 | u64::from(self.end)
    }

    #[inline]
    fn decode(code: u64) -> Self {
        Place { below: (code >> 16) as Top, end: code as Top }
    }
}

impl<const N: usize> Algorithm for Reciprocating<N> {
    type Header = Header;
    type Cell = Element;
    type Token = Place;
    type Ids = Fixed<N>;
}

// SAFETY: a caller enters if its swap found the lock free, or if the holder opened its gate. A
// holder does one of the two, with a release, and only to a process that is waiting.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Reciprocating<N> {
    #[inline]
    fn lock(lock: &Header, elements: impl Cells<Element>, me: usize) -> Place {
        let gate = &elements[me].gate;
        M::write(gate, None, Relaxed);
        // The release puts that write before the opening of the gate.
        let below = M::swap(&lock.arrivals, element(me), AcqRel);
        M::doorway();
        if below == UNLOCKED {
            return Place { below: element(me), end: element(me) };
        }
        let end = M::wait_for(Bell::of(gate), || M::read(gate, Acquire));
        // Detaching this segment left `LOCKED_EMPTY` under the next.
        if below == end {
            Place { below: LOCKED_EMPTY, end: LOCKED_EMPTY }
        } else {
            Place { below, end }
        }
    }

    #[inline]
    fn unlock(lock: &Header, elements: impl Cells<Element>, _: usize, Place { below, end }: Place) {
        let successor = if below != end {
            below
        } else if M::compare_and_swap(&lock.arrivals, end, UNLOCKED, Release).is_ok() {
            return;
        } else {
            M::swap(&lock.arrivals, LOCKED_EMPTY, AcqRel)
        };
        // A checker also tries values that this swap cannot give, and those must not panic.
        let gate = &elements[usize::from(successor.saturating_sub(element(0)))].gate;
        M::write(gate, Some(end), Release);
        M::ring(Bell::of(gate));
    }
}
