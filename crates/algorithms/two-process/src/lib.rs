//! Locks between two processes, from reads and writes alone.
//!
//! Each is a lock with the ids 0 and 1, and also a [`TwoProcessLock`] that can stand at the nodes
//! of a tournament.
//!
//! ```
//! use locks_primitives::{Instance, Spin};
//! use locks_two_process::Peterson;
//!
//! static LOCK: Instance<Peterson> = Instance::new();
//! std::thread::scope(|scope| {
//!     for me in 0..2 {
//!         scope.spawn(move || {
//!             let token = LOCK.lock::<Spin>(me);
//!             LOCK.unlock::<Spin>(me, token);
//!         });
//!     }
//! });
//! ```
//!
//! [`TwoProcessLock`]: locks_primitives::TwoProcessLock

#![no_std]

mod dekker;
mod flags;
mod peterson;
mod want_asymmetric;
mod want_priority;
mod yang_anderson;

pub use dekker::Dekker;
pub use peterson::Peterson;
pub use want_asymmetric::WantAsymmetric;
pub use want_priority::WantPriority;
pub use yang_anderson::YangAnderson;
