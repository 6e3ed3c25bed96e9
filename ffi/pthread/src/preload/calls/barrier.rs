//! The barrier functions. Shared barriers are glibc's.

use std::ffi::{c_int, c_uint};

use libc::{pthread_barrier_t, pthread_barrierattr_t};
use locks_interpose::next;

use crate::{Barrier, either};

/// `pthread_barrier_init`.
#[inline]
pub unsafe fn barrier_init(
    barrier: *mut pthread_barrier_t,
    attributes: *const pthread_barrierattr_t,
    count: c_uint,
) -> c_int {
    let mut shared = 0;
    // SAFETY: the attributes are initialised or null, and the object has room for either layout.
    unsafe {
        if !attributes.is_null() {
            libc::pthread_barrierattr_getpshared(attributes, &raw mut shared);
        }
        if shared != 0 {
            return next::pthread_barrier_init(barrier, attributes, count);
        }
        Barrier::new(count).map(|new| barrier.cast::<Barrier>().write(new)).err().unwrap_or(0)
    }
}

/// `pthread_barrier_destroy`.
#[inline]
pub unsafe fn barrier_destroy(barrier: *mut pthread_barrier_t) -> c_int {
    // SAFETY: the barrier is initialised.
    unsafe { either(barrier, move || next::pthread_barrier_destroy(barrier), Barrier::destroy) }
}

/// `pthread_barrier_wait`.
#[inline]
pub unsafe fn barrier_wait(barrier: *mut pthread_barrier_t) -> c_int {
    // SAFETY: the barrier is initialised.
    unsafe { either(barrier, move || next::pthread_barrier_wait(barrier), Barrier::wait) }
}
