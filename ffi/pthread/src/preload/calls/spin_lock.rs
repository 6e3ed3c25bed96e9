//! The spin lock functions. They keep glibc's values, so they serve shared locks too.

use std::ffi::c_int;

use libc::{EBUSY, pthread_spinlock_t};
use locks_blocking::Park;
use locks_blocking::internal::SpinLock;

use crate::observer::{Awaited, observed};

#[inline]
unsafe fn ours<'a>(lock: *mut pthread_spinlock_t) -> &'a SpinLock {
    // SAFETY: both are one 32-bit word.
    unsafe { &*lock.cast() }
}

/// `pthread_spin_destroy`, which does nothing in glibc either.
#[inline]
pub unsafe fn spin_destroy(_: *mut pthread_spinlock_t) -> c_int {
    0
}

/// `pthread_spin_lock`.
#[inline]
pub unsafe fn spin_lock(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the lock is initialised.
    let lock = unsafe { ours(lock) };
    if lock.try_lock::<Park>() {
        return 0;
    }
    crate::glibc::out_of_line(move || {
        observed(Awaited::SpinLock, lock, false, (), || lock.lock_contended::<Park>());
        0
    })
}

/// `pthread_spin_trylock`.
#[inline]
pub unsafe fn spin_trylock(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the lock is initialised.
    if unsafe { ours(lock) }.try_lock::<Park>() { 0 } else { EBUSY }
}

/// `pthread_spin_init`, which is an unlock.
pub use spin_unlock as spin_init;

/// `pthread_spin_unlock`.
#[inline]
pub unsafe fn spin_unlock(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the pointer is valid.
    unsafe { ours(lock) }.unlock::<Park>();
    0
}
