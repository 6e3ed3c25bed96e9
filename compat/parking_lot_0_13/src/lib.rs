//! The interface of parking_lot 0.13 on the locks library. One line in the root `Cargo.toml` of a
//! program moves every crate in it over:
//!
//! ```toml
//! [patch.crates-io]
//! parking_lot = { git = "URL", version = "0.13" }
//! ```
//!
//! The locks and guards are `lock_api` 0.5's own types, as in the original.

#[cfg(all(feature = "send_guard", feature = "deadlock_detection"))]
compile_error!(
    "`deadlock_detection` must know which thread holds a lock, so it excludes `send_guard`"
);

pub use lock_api::{self, WaitTimeoutResult};
#[cfg(feature = "arc_lock")]
pub use lock_api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard,
};
#[cfg(feature = "deadlock_detection")]
pub use locks_parking_lot::deadlock;
pub use locks_parking_lot::{Once, OnceState, RawThreadId};

#[cfg(not(feature = "send_guard"))]
type Guard = lock_api::GuardNoSend;
#[cfg(feature = "send_guard")]
type Guard = lock_api::GuardSend;

/// The lock under a [`Mutex`].
pub type RawMutex = locks_parking_lot::RawMutex<Guard>;
/// The lock under a [`FairMutex`].
pub type RawFairMutex = locks_parking_lot::RawFairMutex<Guard>;
/// The lock under an [`RwLock`].
pub type RawRwLock<const RECURSIVE: bool = false> = locks_parking_lot::RawRwLock<Guard, RECURSIVE>;
/// The lock under a [`RecursiveRwLock`].
pub type RawRwLockRecursive = RawRwLock<true>;
/// What is under a [`Condvar`].
pub type RawCondvar = locks_parking_lot::RawCondvar<Guard>;

/// A condition variable for a [`Mutex`]. It wakes its waiters in order of arrival, and never spuriously.
pub type Condvar = lock_api::Condvar<RawCondvar>;

/// A mutex on the default lock.
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;
/// Access to the data of a locked [`Mutex`].
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;
/// Access to part of that data.
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawMutex, T>;

/// A mutex that serves its waiters in order of arrival.
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;
/// Access to the data of a locked [`FairMutex`].
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;
/// Access to part of that data.
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// A mutex that its holder may lock again.
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<RawMutex, RawThreadId, T>;
/// Shared access to the data of a locked [`ReentrantMutex`].
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;
/// Shared access to part of that data.
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// A lock for many readers or one writer.
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;
/// A reader's access to the data of an [`RwLock`].
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;
/// The access of the one reader that may become the writer.
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;
/// The writer's access.
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;
/// A reader's access to part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;
/// The writer's access to part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// An [`RwLock`] whose readers join other readers at once, so that reads can nest and writers starve.
pub type RecursiveRwLock<T> = lock_api::RwLock<RawRwLockRecursive, T>;
/// A reader's access to the data of a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;
/// The access of the one reader that may become the writer.
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;
/// The writer's access.
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;
/// A reader's access to part of the data.
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;
/// The writer's access to part of the data.
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;
