//! From a recording of locks to a [`Profile`], its verdict and its reports. It serves the `locks`
//! command only, and may change in any release.
//!
//! A [`Recorder`] reads the memory that the program counts into, and watches its threads in
//! `/proc`. Its profiles hold all that the [`report`]s are made from, and are also the saved format.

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
pub mod words;

pub use record::{Recorder, Scope, Segment};
pub use sampled::Sampling;
pub use saved::{Frame, Lock, Profile};
pub use symbols::Symbolizer;
