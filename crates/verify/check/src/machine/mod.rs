//! The simulated machine: processes that run real code, and the steps that they can take.

mod automaton;
mod effect;
mod kernel;
mod locals;
mod model;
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
    pub ticket_bound: usize,
    pub buffer_bound: usize,
}

impl Rules {
    /// The defaults.
    pub fn new(processes: usize) -> Rules {
        Rules {
            processes,
            memory: Memory::Sc,
            parking: false,
            ticket_bound: if processes <= 2 { 5 } else { processes },
            buffer_bound: 4,
        }
    }
}
