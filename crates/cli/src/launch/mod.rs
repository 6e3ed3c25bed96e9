//! Starting a program with one of our libraries preloaded.
//!
//! Take a [`Program`] from the command line, let it [warn](Program::warn_if_out_of_reach), make
//! its [command](Program::command), and [apply](Preload::apply) a [`Preload`] to that.

mod elf;
mod environment;
pub mod inherited;
mod library;
mod program;
mod trust;

pub use environment::{Preload, remove_preload};
pub use library::{Library, carried};
pub use program::{CannotRun, Program};

/// The exit status for our own errors, in a command whose other statuses are the program's.
pub const OWN_ERROR: u8 = 125;
