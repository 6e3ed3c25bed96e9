//! Starting a program with one of our libraries preloaded, and then either [standing by](attend)
//! while it runs or [supervising](supervise) timed runs of it.
//!
//! Make a [`Program`]'s [command](Program::command), and [apply](Preload::apply) a [`Preload`] to
//! that. This crate prints nothing: what a user should hear of is returned.

pub mod attend;
mod elf;
mod environment;
pub mod inherited;
mod library;
mod program;
pub mod supervise;
mod trust;

pub use environment::{Preload, remove_preload};
pub use library::Library;
pub use program::{CannotRun, Program};

/// The exit status for our own errors, in a command whose other statuses are the program's.
pub const OWN_ERROR: u8 = 125;
