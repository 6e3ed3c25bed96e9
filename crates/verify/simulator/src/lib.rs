//! A deterministic simulation of cores, caches, sockets and a scheduler.
//!
//! It is one more implementation of the memory and kernel traits, so the locks, their adapters and
//! the waiting policy run on it as they ship. Models of glibc's locks are the baseline.
//!
//! ```
//! use std::time::Duration;
//!
//! use locks_simulator::workload::Workload;
//! use locks_simulator::{Machine, Scenario, Subject, simulate};
//!
//! let machine = Machine::preset("milan").unwrap();
//! let scenario = Scenario {
//!     time: Some(Duration::from_millis(1)),
//!     ..Scenario::new(Workload::Mutex, "100/400".parse()?, 48)
//! };
//! let outcome = simulate(&machine, Subject::Glibc, &scenario)?;
//! assert_eq!(outcome.passages.len(), 48);
//! assert_eq!(outcome, simulate(&machine, Subject::Glibc, &scenario)?);
//! # Ok::<(), String>(())
//! ```

mod arena;
mod engine;
mod kernel;
mod machine;
mod memory;
#[cfg(target_os = "linux")]
mod probe;
#[cfg(unix)]
mod pthread;
#[cfg(test)]
mod published;
mod scenario;
mod subject;
pub mod workload;

pub use machine::{Costs, Latencies, MAX_CORES, Machine};
#[cfg(unix)]
pub use pthread::Pthread;
pub use scenario::{MAX_THREADS, MAX_TIME, Outcome, Scenario, simulate};
pub use subject::Subject;
