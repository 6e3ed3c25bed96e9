//! What a process asks of the machine.

use std::hash::BuildHasher;

use locks_primitives::Bell;
use rustc_hash::FxBuildHasher;

use super::kernel::Call;
use super::tickets::{ANY_TICKET, is_ticket};
use crate::Limit;

/// The next thing that a process does. Registers are named by their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// Leaves the remainder.
    Start,
    /// Leaves the critical section.
    Leave,
    /// Has ended, with this result.
    Finished(u64),
    /// Has broken a rule. The number is that of the message.
    Failed(usize),
    /// Has gone where the search cannot follow it.
    Runaway(Limit),
    /// Goes round a loop that touches nothing.
    Idle,
    Read {
        register: usize,
        guarded: bool,
    },
    Write {
        register: usize,
        value: u64,
        guarded: bool,
    },
    /// The read of a read-modify-write. A `Commit` follows in the same step.
    Fetch {
        register: usize,
    },
    /// The write of a read-modify-write, if it has one.
    Commit {
        register: usize,
        value: Option<u64>,
    },
    /// Begins a step that goes on with any number of `Peek`s and `Commit`s.
    Atomic,
    Peek {
        register: usize,
    },
    Fence,
    Coin,
    /// Gives any number below this one.
    Choose(usize),
    /// Tells what the step does. The number is that of the sentence.
    Say(usize),
    /// Finishes a round of an endless loop.
    Progress,
    /// Gives the ticket that follows this ticket, or this number.
    Draw(u64),
    /// Notes every ring of the bell from now on.
    Listen(Bell),
    StopListening,
    Ring(Bell),
    /// Returns from a sleep on a bell.
    Wake,
    Kernel(Call),
    /// From now on has this many waiters on its stack.
    Waiters(u8),
    /// Frees the registers in this range of addresses.
    Free {
        start: usize,
        end: usize,
    },
}

impl Op {
    /// A hash that stays the same when tickets are renumbered.
    pub fn digest(mut self) -> u32 {
        if let Some(value) = self.value_mut().filter(|value| is_ticket(**value)) {
            *value = ANY_TICKET;
        }
        FxBuildHasher.hash_one(self) as u32
    }

    /// The value that it hands to the machine.
    pub fn value_mut(&mut self) -> Option<&mut u64> {
        match self {
            Op::Write { value, .. } | Op::Commit { value: Some(value), .. } | Op::Draw(value) => {
                Some(value)
            }
            _ => None,
        }
    }
}

/// Where a process is in its passage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    /// Outside the lock, where it may stay for ever.
    Remainder,
    /// In `lock`, before the doorway's end.
    Doorway,
    /// In `lock`, after it.
    Waiting,
    /// In the critical section.
    Critical,
    /// In `unlock`.
    Exit,
    /// Has ended and will not come back.
    Finished,
}

impl Phase {
    pub(crate) fn is_trying(self) -> bool {
        matches!(self, Phase::Doorway | Phase::Waiting)
    }

    pub(crate) fn is_active(self) -> bool {
        !matches!(self, Phase::Remainder | Phase::Finished)
    }
}
