//! The decisions of a waiting thread, as pure functions of what it has seen.
//!
//! Nothing here makes a system call or shares memory, and nothing bears on correctness: a
//! primitive is right whatever it is told. All times are in nanoseconds.
//!
//! | Question | Answered by |
//! |---|---|
//! | Is this thread a light user of this lock? Are yields costing too much? | [`Allowance`] |
//! | Should the heavy users of this lock take turns? | [`Experiment`] |
//! | Is polling worth it, for this thread and this object? | [`Account`] |
//! | What would a sleep cost this thread instead? | [`SleepCost`] |

#![no_std]

mod allowance;
mod poll;
mod spin;
pub mod tuning;

pub use allowance::Allowance;
pub use poll::{Account, Outcome, SleepCost};
pub use spin::{Experiment, Reading, Span};
