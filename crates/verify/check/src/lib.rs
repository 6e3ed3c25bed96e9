//! A model checker for locks. It runs a lock's own code through every interleaving, of endless
//! runs too, and so finds starvation and lost wake-ups as well as two holders at once.
//!
//! Write the lock against the traits of [`locks_primitives`], and test it:
//!
//! ```
//! # use locks_two_process::Dekker as MyLock;
//! use locks_check::Check;
//!
//! Check::new(2).verify::<MyLock>().assert_starvation_free();
//! ```
//!
//! That tries it spinning and parked, with store buffers, and with its orderings on loom.
//! A failure prints a shortest trace. The [`Report`] has more: the order of entries, and costs.

mod analysis;
#[doc(hidden)]
pub mod automaton;
mod check;
#[doc(hidden)]
pub mod companions;
mod flawed;
#[cfg(feature = "loom")]
#[doc(hidden)]
pub mod loom;
mod machine;
#[cfg(feature = "loom")]
mod node;
mod report;
mod search;
mod summary;
mod table;
mod trace;

pub use check::{Check, Memory};
pub use flawed::Flawed;
pub use machine::Model;
pub use report::{
    Bound, Chances, Costs, Domain, FastPath, FinalValues, InvariantVerdict, Limit, LonePassage,
    ProgramVerdicts, Property, RegisterUse, Report, Search, SplitterVerdicts, Violation,
};
pub use trace::{Diagram, ProcessState, Snapshot, SourceLine, Trace, TraceStep, Transition};

#[cfg(doctest)]
#[doc = include_str!("../guide.md")]
struct Guide;
