//! Reading another process: what `/proc` says of it, its memory, its symbols and its stacks. It
//! serves the `locks` command only, and may change in any release.
//!
//! [`Proc`] answers questions about any process, and needs few rights. A [`Process`] is one that has
//! been opened to read its memory, which takes the right that a debugger needs. Nothing here stops,
//! traces or writes to a process, so it may change or end between any two reads.

#![cfg(target_os = "linux")]

pub mod debuginfo;
mod error;
mod frame;
mod mapping;
mod proc;
mod process;
mod running;
mod symbols;
mod thread;
mod unwind;

pub use error::Error;
pub use frame::{Frame, file_name, offset_in};
pub use mapping::Mapping;
pub use proc::{Proc, Stat, Status, own_cpu_time};
pub use process::Process;
pub use running::{Caught, catch_running};
pub use symbols::ProcessSymbols;
pub use thread::{Doing, Futex, Progress, Registers};
pub use unwind::{StackCopy, Unwinder};
