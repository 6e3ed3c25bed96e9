//! Condition variables.

use std::ffi::c_int;

use libc::{clockid_t, pthread_cond_t, pthread_condattr_t, pthread_mutex_t, timespec};
use locks_profile_layout::Kind;
use locks_pthread::preload::calls as plain;

use super::mutex;
use crate::hooks::{self, Access, Caller, Object};

#[inline]
fn object(cond: *mut pthread_cond_t) -> Object<'static> {
    Object::at(cond, Kind::Condition)
}

pub unsafe fn cond_init(cond: *mut pthread_cond_t, attributes: *const pthread_condattr_t) -> c_int {
    // SAFETY: the contract is the same.
    super::made(unsafe { plain::cond_init(cond, attributes) }, || object(cond))
}

pub unsafe fn cond_destroy(cond: *mut pthread_cond_t) -> c_int {
    // SAFETY: the contract is the same.
    super::destroyed(unsafe { plain::cond_destroy(cond) }, object(cond))
}

#[inline]
pub unsafe fn cond_signal(cond: *mut pthread_cond_t) -> c_int {
    super::releases(object(cond));
    // SAFETY: the contract is the same.
    unsafe { plain::cond_signal(cond) }
}

#[inline]
pub unsafe fn cond_broadcast(cond: *mut pthread_cond_t) -> c_int {
    super::releases(object(cond));
    // SAFETY: the contract is the same.
    unsafe { plain::cond_broadcast(cond) }
}

pub unsafe fn cond_wait(
    cond: *mut pthread_cond_t,
    raw: *mut pthread_mutex_t,
    clock: Option<clockid_t>,
    time: *const timespec,
) -> c_int {
    // SAFETY: the mutex is valid.
    let mutex = unsafe { mutex::view(raw) };
    if let mode @ 1.. = hooks::mode() {
        mutex::releases(mode, mutex);
        // It will take the mutex again, inside whatever else it holds.
        hooks::wants(mode, || mutex::object(mutex), Access::Exclusive);
    }
    let mut code = 0;
    hooks::waits_for_signal(object(cond), mutex::object(mutex), || {
        // SAFETY: the contract is the same.
        code = unsafe { plain::cond_wait(cond, raw, clock, time) };
        mutex::holds(code)
    });
    if let mode @ 1.. = hooks::mode()
        && (mutex::holds(code) || code == libc::ETIMEDOUT)
    {
        mutex::acquired(mode, mutex, Caller::UNKNOWN);
    }
    code
}
