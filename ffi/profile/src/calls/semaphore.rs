//! Semaphores.

use std::ffi::{c_int, c_uint};

use libc::{clockid_t, sem_t, timespec};
use locks_profile_layout::Kind;
use locks_pthread::Semaphore;
use locks_pthread::preload::calls as plain;
pub use locks_pthread::preload::calls::sem_getvalue;

use crate::hooks::{self, Access, Object};

#[inline]
fn object(sem: *mut sem_t) -> Object<'static> {
    Object::at(sem, Kind::Semaphore)
}

/// Makes a call that may wait. For one of glibc's, this goes by the value beforehand.
#[inline(always)]
unsafe fn take(sem: *mut sem_t, call: impl FnOnce() -> c_int) -> c_int {
    // SAFETY: the caller's object is at least as long and as aligned, and any bytes are valid.
    let state = unsafe { &*sem.cast::<Semaphore>() };
    let will_wait = state.is_shared() && state.value() == 0;
    let code = if will_wait { super::waits(object(sem), call, |code| code == 0) } else { call() };
    super::counted(hooks::mode(), code, || object(sem), Access::Exclusive)
}

pub unsafe fn sem_init(sem: *mut sem_t, shared: c_int, value: c_uint) -> c_int {
    // SAFETY: the contract is the same.
    super::made(unsafe { plain::sem_init(sem, shared, value) }, || object(sem))
}

pub unsafe fn sem_destroy(sem: *mut sem_t) -> c_int {
    // SAFETY: the contract is the same.
    super::destroyed(unsafe { plain::sem_destroy(sem) }, object(sem))
}

#[inline]
pub unsafe fn sem_post(sem: *mut sem_t) -> c_int {
    // SAFETY: the contract is the same.
    super::releasing(move || object(sem), move || unsafe { plain::sem_post(sem) })
}

pub unsafe fn sem_wait(sem: *mut sem_t) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { take(sem, || plain::sem_wait(sem)) }
}

pub unsafe fn sem_trywait(sem: *mut sem_t) -> c_int {
    // SAFETY: the contract is the same.
    super::counted(
        hooks::mode(),
        unsafe { plain::sem_trywait(sem) },
        || object(sem),
        Access::Exclusive,
    )
}

pub unsafe fn sem_timedwait(sem: *mut sem_t, time: *const timespec) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { take(sem, || plain::sem_timedwait(sem, time)) }
}

pub unsafe fn sem_clockwait(sem: *mut sem_t, clock: clockid_t, time: *const timespec) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { take(sem, || plain::sem_clockwait(sem, clock, time)) }
}
