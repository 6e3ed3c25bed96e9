//! Spin locks.

use std::ffi::c_int;

use libc::pthread_spinlock_t;
use locks_profile_layout::Kind;
use locks_pthread::preload::calls as plain;

use crate::caller::with_caller;
use crate::hooks::{self, Access, Object};

#[inline]
fn object(lock: *mut pthread_spinlock_t) -> Object<'static> {
    Object::at(lock, Kind::SpinLock)
}

pub unsafe fn spin_init(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the contract is the same.
    super::made(unsafe { plain::spin_init(lock) }, || object(lock))
}

pub unsafe fn spin_destroy(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the contract is the same.
    super::destroyed(unsafe { plain::spin_destroy(lock) }, object(lock))
}

#[inline]
pub unsafe fn spin_lock(lock: *mut pthread_spinlock_t) -> c_int {
    with_caller! {
        fn recorded(lock: *mut pthread_spinlock_t, caller) {
            // SAFETY: the outer function's contract holds.
            super::locks(object(lock), [Access::Exclusive; 2], caller, || unsafe { plain::spin_lock(lock) })
        }
    }
    // SAFETY: the contract is the same.
    if hooks::is_idle() { unsafe { plain::spin_lock(lock) } } else { recorded(lock) }
}

#[inline]
pub unsafe fn spin_trylock(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the contract is the same.
    super::counted(
        hooks::mode(),
        unsafe { plain::spin_trylock(lock) },
        || object(lock),
        Access::Exclusive,
    )
}

#[inline]
pub unsafe fn spin_unlock(lock: *mut pthread_spinlock_t) -> c_int {
    // SAFETY: the contract is the same.
    super::releasing(move || object(lock), move || unsafe { plain::spin_unlock(lock) })
}
