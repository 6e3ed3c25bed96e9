//! From a recording of locks to a [`Profile`], its verdict and its reports. It serves the `locks`
//! command only, and may change in any release.
//!
//! A [`Watch`] reads the memory that the program counts into, if it does, and samples its threads.
//! Its profiles hold all that the [`report`]s are made from, and are also the saved format.

#![cfg(target_os = "linux")]

mod group;
mod load;
mod names;
mod record;
pub mod report;
mod sampled;
mod saved;
mod symbols;
mod verdict;
mod watch;
pub mod words;

pub use saved::{Frame, Lock, Profile, Verdict};
pub use symbols::Symbolizer;
pub use watch::{Options, Watch, make_ready};
