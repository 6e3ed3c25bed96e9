//! Mutual exclusion: a fast, starvation-free `Mutex`, and the classic algorithms as types.
//!
//! `Mutex` and `Condvar` are used as parking_lot's are. A second type argument chooses another
//! algorithm, and a third the way of waiting.
//!
//! ```
//! # #[cfg(feature = "std")] {
//! use locks::{Fast, Mutex, Peterson, Tournament};
//!
//! let plain = Mutex::new(0);
//! *plain.lock() += 1;
//!
//! static CLASSIC: Mutex<u32, Fast<Tournament<Peterson, 8>>> = Mutex::with_algorithm(0);
//! *CLASSIC.lock() += 1;
//! # }
//! ```
//!
//! Beside them are `RwLock`, `ReentrantMutex`, `FairMutex`, `Once`, `Barrier` and `Semaphore`.
//!
//! | Family | Types |
//! |---|---|
//! | Blocking | `Adaptive` (the default), `FutexMutex`, `SemaphoreLock` |
//! | Two processes | [`Peterson`], [`Dekker`], [`WantAsymmetric`], [`WantPriority`], [`YangAnderson`] |
//! | Reads and writes | [`Filter`], [`Bakery`], [`OneBit`] |
//! | Test-and-set | [`Tas`], [`Ttas`], [`TasBounded`] |
//! | Queues | [`Ticket`], [`Anderson`], [`GraunkeThakkar`], [`Clh`], [`Mcs`], [`Hemlock`] |
//! | Queues that reorder | [`Cna`], [`Reciprocating`], [`Malthusian`] |
//! | Few shared values | [`BurnsExecutive`], [`Lottery`] |
//! | Compositions | [`Tournament`], [`Fast`], [`Barging`] |
//! | Ways of waiting | `Park` (the default), `Yield`, [`Spin`] |
//!
//! Without the default feature `std`, the crate needs no operating system, allocator or
//! read-modify-write instruction. Data is then guarded by a [`HandleMutex`], or by a [`BareMutex`]
//! if the lock needs no ids.

#![cfg_attr(not(feature = "std"), no_std)]
#![cfg_attr(feature = "std", debugger_visualizer(gdb_script_file = "../gdb/locks.py"))]

mod bare;
#[cfg(feature = "std")]
mod barrier;
#[cfg(feature = "std")]
mod condvar;
#[cfg(feature = "critical-section")]
mod cores;
mod handle;
#[cfg(feature = "std")]
mod mutex;
#[cfg(feature = "std")]
mod once;
#[cfg(feature = "std")]
mod rwlock;
#[cfg(feature = "std")]
mod variants;

#[cfg(feature = "std")]
use locks_blocking::Park as DefaultWait;
#[cfg(not(feature = "std"))]
use locks_primitives::Spin as DefaultWait;

pub use bare::{BareMutex, BareMutexGuard, RawBareMutex};
#[cfg(feature = "critical-section")]
pub use cores::{CoreSection, Cores};
#[cfg(feature = "critical-section")]
pub use critical_section;
pub use handle::{Handle, HandleGuard, HandleMutex};
pub use lock_api;
pub use locks_atomic::{
    Anderson, BurnsExecutive, Clh, Cna, GraunkeThakkar, Hemlock, Lottery, Malthusian, Mcs,
    Reciprocating, Tas, TasBounded, Ticket, Ttas,
};
pub use locks_compose::{Barging, Direction, Fast, Splitter, Tournament};
pub use locks_primitives::{self as primitives, Spin, Wait};
pub use locks_register::{Bakery, Filter, OneBit};
pub use locks_two_process::{Dekker, Peterson, WantAsymmetric, WantPriority, YangAnderson};
#[cfg(feature = "std")]
pub use {
    condvar::{Condvar, WaitTimeoutResult},
    locks_blocking::{
        Adaptive, FutexMutex, MutexAlgorithm, Park, RawMutex, Semaphore, SemaphoreLock, Yield,
    },
    mutex::{MappedMutexGuard, Mutex, MutexGuard, const_mutex},
};

#[cfg(feature = "std")]
pub use {
    barrier::{Barrier, BarrierWaitResult},
    lock_api::{
        ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
        ArcRwLockWriteGuard,
    },
    locks_blocking::{RawRwLock, RawRwLockOf, SemaphorePermit},
    once::{Once, OnceState},
    rwlock::*,
    variants::*,
};

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../guide.md")]
struct Guide;

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../overview.md")]
struct Readme;
