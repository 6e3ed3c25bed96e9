//! What every lock is written against.
//!
//! A lock's state is a set of [`Register`]s, and each access to one goes through a *memory*, the
//! type parameter `M` of [`ReadWrite`] or [`ReadModifyWrite`]. On hardware `M` is a way to
//! [`Wait`] and the accesses inline to plain atomics; the model checker is another `M`. So the
//! code that is checked is the code that runs.
//!
//! ```
//! use locks_primitives::{
//!     Acquire, Algorithm, Anonymous, Bell, Cells, Instance, Lock, ReadModifyWrite, Register,
//!     Release, Spin, shared,
//! };
//!
//! struct Simple;
//!
//! shared! {
//!     struct Header { held: Register<bool> }
//! }
//!
//! impl Algorithm for Simple {
//!     type Header = Header;
//!     type Cell = ();
//!     type Token = ();
//!     type Ids = Anonymous;
//! }
//!
//! // SAFETY: one caller at a time finds `held` clear, and it acquires the last release.
//! unsafe impl<M: ReadModifyWrite> Lock<M> for Simple {
//!     fn lock(lock: &Header, _: impl Cells<()>, _: usize) {
//!         M::wait_until(Bell::of(&lock.held), || !M::test_and_set(&lock.held, Acquire));
//!     }
//!
//!     fn unlock(lock: &Header, _: impl Cells<()>, _: usize, (): ()) {
//!         M::write(&lock.held, false, Release);
//!         M::ring(Bell::of(&lock.held));
//!     }
//! }
//!
//! static LOCK: Instance<Simple> = Instance::new();
//! let token = LOCK.lock::<Spin>(0);
//! LOCK.unlock::<Spin>(0, token);
//! ```

#![no_std]

mod cells;
mod hardware;
mod lock;
mod lock_word;
mod memory;
mod register;
mod shared;
mod single_threaded;
mod storage;
mod timestamp;
mod try_lock;
mod two_sided;
mod value;

pub use core::ops::ControlFlow::{self, Break, Continue};
pub use core::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

pub use cells::Cells;
pub use hardware::{Spin, Wait};
pub use lock::{Algorithm, Anonymous, Fixed, Ids, Lock, MAX_PROCESSES};
pub use lock_word::{LockWord, Rank};
pub use memory::{Bell, ReadModifyWrite, ReadWrite};
pub use register::{Register, Word};
pub use shared::{Padded, Path, RegisterInfo, Shared};
pub use storage::{Instance, Placed};
pub use timestamp::Timestamp;
pub use try_lock::{TryLock, TwoProcessTryLock};
pub use two_sided::{NodeVisitor, Side, TwoProcessLock, TwoSided};
pub use value::Value;
