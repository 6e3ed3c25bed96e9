//! Barriers. Every arrival is a wait, and a release of those that came before.

use std::ffi::{c_int, c_uint};

use libc::{PTHREAD_BARRIER_SERIAL_THREAD, pthread_barrier_t, pthread_barrierattr_t};
use locks_profile_layout::Kind;
use locks_pthread::preload::calls as plain;

use crate::hooks::Object;

#[inline]
fn object(barrier: *mut pthread_barrier_t) -> Object<'static> {
    Object::at(barrier, Kind::Barrier)
}

pub unsafe fn barrier_init(
    barrier: *mut pthread_barrier_t,
    attributes: *const pthread_barrierattr_t,
    count: c_uint,
) -> c_int {
    // SAFETY: the contract is the same.
    super::made(unsafe { plain::barrier_init(barrier, attributes, count) }, || object(barrier))
}

pub unsafe fn barrier_destroy(barrier: *mut pthread_barrier_t) -> c_int {
    // SAFETY: the contract is the same.
    super::destroyed(unsafe { plain::barrier_destroy(barrier) }, object(barrier))
}

pub unsafe fn barrier_wait(barrier: *mut pthread_barrier_t) -> c_int {
    super::releases(object(barrier));
    // SAFETY: the contract is the same.
    let wait = || unsafe { plain::barrier_wait(barrier) };
    super::waits(object(barrier), wait, |code| matches!(code, 0 | PTHREAD_BARRIER_SERIAL_THREAD))
}
