//! Builds C and C++ programs and the release libraries for tests, and runs them with a time limit.
//!
//! Everything here panics on failure, with the reason, as a test should.

mod libraries;
mod process;
mod program;
mod skip;
mod target;

pub use libraries::{preload, preloaded, release_dir};
pub use process::{Outcome, run};
pub use program::Program;
pub use skip::skip;
pub use target::{command, is_emulated};
