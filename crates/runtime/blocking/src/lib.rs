//! Everything that sleeps: the default lock, the ways to wait under an operating system, and the
//! protocols that make a mutex for any number of threads out of any algorithm.
//!
//! Like the algorithms, the protocols are written against a memory, here an [`Os`], so the checker
//! explores them as they ship.
//!
//! ```
//! use locks_blocking::{Adaptive, Park, RawMutex};
//!
//! static COUNT: lock_api::Mutex<RawMutex<Adaptive, Park>, u32> = lock_api::Mutex::new(0);
//! *COUNT.lock() += 1;
//! assert_eq!(*COUNT.lock(), 1);
//! ```

// What the primitives stand on.
mod os;
mod policy;
mod poll;
mod tables;

// The sleeping primitives.
mod barrier;
mod bells;
mod condvar;
mod futex_mutex;
mod mutex;
mod once;
mod rwlock;
mod semaphore;
mod spin_lock;
mod wait_queue;

// Mutexes of any algorithm, and the types for Rust programs.
mod adapters;
mod raw;
mod ways;

use locks_kernel as kernel;

pub use futex_mutex::FutexMutex;
pub use mutex::Adaptive;
pub use os::Os;
pub use raw::{MutexAlgorithm, RawCondvar, RawMutex, Semaphore};
pub use rwlock::{RawRwLock, RawRwLockOf};
pub use semaphore::SemaphoreLock;
pub use semaphore::SemaphorePermit;
pub use ways::{Park, Yield};

/// What the checker, the simulator and the pthread layer need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::adapters::{Host, Pool, PooledMutex, Seated, Seating, TimedLock, UntimedLock};
    pub use crate::barrier::BarrierState;
    pub use crate::bells::{EventCount, ring as ring_bell, wait as wait_for_bell};
    pub use crate::condvar::{Condition, Waited};
    pub use crate::condvar::{OrderedCondition, TwoMutexes};
    pub use crate::mutex::{AdaptiveMutex, Gate, SelfHosted, compete::contend};
    pub use crate::once::OnceWord;
    pub use crate::os::{Backstop, Cancellation, Limit, NoCancellation, expired, time_left};
    pub use crate::policy::{Contended, Learned, Learner, Policy};
    pub use crate::rwlock::{
        Admission, Preference, ProcessTable, ReaderTable, ReaderTables, RwLockRef, RwLockState,
        Table, Want,
    };
    pub use crate::semaphore::Permits;
    pub use crate::semaphore::{PosixSemaphore, Taken};
    pub use crate::spin_lock::SpinLock;
    pub use crate::tables::Tables;
    pub use crate::wait_queue::Waiter;
    pub use locks_kernel::*;
}
