//! pthread's locking as glibc behaves, with mutexes on any of our locks.
//!
//! This crate exports no symbol: the preload and `liblocks` give its functions their names. It
//! never calls `malloc`, needs no constructor and keeps nothing for each thread, so it works at any
//! point in a program's life. It serves those libraries only, and may change in any release.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]

mod barrier;
mod cancel;
mod cond;
mod deadline;
mod engine;
mod glibc;
mod mutex;
mod observer;
mod pool;
pub mod preload;
mod rwlock;
mod semaphore;

pub use barrier::Barrier;
pub use cancel::with_cleanup;
pub use cond::{Cond, Relockable};
pub use deadline::Deadline;
pub use engine::{DEFAULT_SEATS, Engine, Library, default_seats};
pub use glibc::{MaybeShared, either};
pub use mutex::{Mutex, MutexRef, Quick, Type};
pub use observer::{Awaited, Observer};
pub use rwlock::RwLock;
pub use semaphore::{Semaphore, through_errno};
