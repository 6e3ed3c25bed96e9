//! The simulated machine: processes that run real code, and the steps that they can take.

mod automaton;
mod effect;
mod frames;
mod kernel;
mod locals;
mod model;
mod moves;
mod op;
mod os;
mod program;
mod registers;
mod replay;
mod safe;
mod step;
mod tickets;
mod world;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

pub(crate) use kernel::{Ending, TimerKind};
pub use model::Model;
pub use op::Phase;
pub(crate) use program::{Code, Program, Rounds};
pub(crate) use registers::Registers;
pub(crate) use step::{Actor, Event, Machine, Step};
pub(crate) use tickets::{Numbers, is_ticket};

use crate::Memory;

/// The most processes that a search can have.
pub const MOST_PROCESSES: usize = 8;

/// A set that numbers its members in order of arrival.
type Numbered<T> = IndexSet<T, FxBuildHasher>;

/// What kind of machine it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub processes: usize,
    pub memory: Memory,
    pub parking: bool,
    /// Whether a process must leave its remainder in the end.
    pub keep_trying: bool,
    pub ticket_bound: Option<usize>,
    /// The gap between tickets from which on its width is forgotten.
    pub gap_cap: u8,
    pub buffer_bound: usize,
    pub most_states: usize,
    pub most_bytes: usize,
}

impl Rules {
    /// The defaults.
    pub fn new(processes: usize) -> Rules {
        Rules {
            processes,
            memory: Memory::Sc,
            parking: false,
            keep_trying: false,
            ticket_bound: None,
            gap_cap: 1,
            buffer_bound: 4,
            most_states: usize::MAX,
            most_bytes: usize::try_from(4_u64 << 30).unwrap_or(1 << 30),
        }
    }

    /// The largest number that Rust code may report to `drew_ticket`.
    pub fn largest_ticket(&self) -> usize {
        self.ticket_bound.unwrap_or(if self.processes <= 2 { 8 } else { self.processes + 1 })
    }
}
