//! What C11's `mtx_*` and `cnd_*` add to the pthread functions. glibc's call its internals
//! directly, so they must be replaced too.

use std::ffi::c_int;

use libc::pthread_mutexattr_t;

/// The `thrd_*` result for a pthread return code.
#[inline]
pub fn result(code: c_int) -> c_int {
    match code {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

/// The attributes for the type that `mtx_init` is given. An unknown type is plain.
pub fn attributes(of_type: c_int) -> pthread_mutexattr_t {
    const RECURSIVE: c_int = 1;
    const TIMED: c_int = 2;
    // SAFETY: the attributes are integers, and are initialised before the type is set.
    unsafe {
        let mut attributes = std::mem::zeroed();
        libc::pthread_mutexattr_init(&raw mut attributes);
        if of_type & !TIMED == RECURSIVE {
            libc::pthread_mutexattr_settype(&raw mut attributes, libc::PTHREAD_MUTEX_RECURSIVE);
        }
        attributes
    }
}
