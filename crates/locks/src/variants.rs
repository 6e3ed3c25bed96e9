//! The fair and the reentrant mutex, and the recursive read-write lock.

use std::num::NonZeroUsize;

use locks_blocking::internal::{Kernel, Native};

use crate::{RawMutex, RawRwLockOf, SemaphoreLock};

/// The lock of a [`FairMutex`].
pub type RawFairMutex = RawMutex<SemaphoreLock>;

/// A mutex that serves its waiters in order of arrival: each unlock hands it to the longest waiter.
/// Under contention that is much slower than [`Mutex`](crate::Mutex), which lets newcomers barge.
///
/// ```
/// static TICKETS: locks::FairMutex<u32> = locks::FairMutex::new(0);
/// *TICKETS.lock() += 1;
/// ```
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;

/// Access to the data of a locked [`FairMutex`].
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;

/// Access to part of that data.
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// Names the thread that holds a [`ReentrantMutex`].
#[derive(Clone, Copy, Debug)]
pub struct RawThreadId;

// SAFETY: no two living threads have one number.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = RawThreadId;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        NonZeroUsize::new(Native::thread()).expect("a thread's number is an address")
    }
}

/// A mutex that the thread which holds it may lock again. Its guards give only shared access, so
/// data that changes goes in a `Cell` or a `RefCell`.
///
/// ```
/// let depth = locks::ReentrantMutex::new(std::cell::Cell::new(0));
/// let outer = depth.lock();
/// depth.lock().set(1);
/// assert_eq!(outer.get(), 1);
/// ```
pub type ReentrantMutex<T> = lock_api::ReentrantMutex<RawMutex, RawThreadId, T>;

/// Access to the data of a locked [`ReentrantMutex`].
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// Access to part of that data.
pub type MappedReentrantMutexGuard<'a, T> =
    lock_api::MappedReentrantMutexGuard<'a, RawMutex, RawThreadId, T>;

/// `FairMutex::new`, under the name that parking_lot 0.12 also has for it.
pub const fn const_fair_mutex<T>(value: T) -> FairMutex<T> {
    FairMutex::new(value)
}

/// The same for a [`ReentrantMutex`].
pub const fn const_reentrant_mutex<T>(value: T) -> ReentrantMutex<T> {
    ReentrantMutex::new(value)
}

/// The lock of a [`RecursiveRwLock`].
pub type RawRwLockRecursive = RawRwLockOf<true>;

/// A read-write lock whose every read is as [`RwLock::read_recursive`](crate::RwLock::read_recursive).
pub type RecursiveRwLock<T> = lock_api::RwLock<RawRwLockRecursive, T>;

/// Shared access to the data of a [`RecursiveRwLock`].
pub type RecursiveRwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLockRecursive, T>;

/// Shared access that can become exclusive.
pub type RecursiveRwLockUpgradableReadGuard<'a, T> =
    lock_api::RwLockUpgradableReadGuard<'a, RawRwLockRecursive, T>;

/// Exclusive access.
pub type RecursiveRwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLockRecursive, T>;

/// Shared access to part of the data.
pub type MappedRecursiveRwLockReadGuard<'a, T> =
    lock_api::MappedRwLockReadGuard<'a, RawRwLockRecursive, T>;

/// Exclusive access to part of the data.
pub type MappedRecursiveRwLockWriteGuard<'a, T> =
    lock_api::MappedRwLockWriteGuard<'a, RawRwLockRecursive, T>;
