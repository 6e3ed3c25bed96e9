//! The read-write lock functions. Shared locks are glibc's.

use std::ffi::c_int;

use libc::{CLOCK_REALTIME, clockid_t, pthread_rwlock_t, pthread_rwlockattr_t, timespec};
use locks_interpose::next;

use crate::{Deadline, RwLock};

/// [`crate::either`], with the fast path in line.
macro_rules! either {
    ($lock:ident, $ours:expr, $glibc:expr) => {
        // SAFETY: the caller's contract is glibc's, so the lock is initialised and any time is valid.
        unsafe { crate::either($lock, move || $glibc, #[inline(always)] |$lock: &RwLock| $ours) }
    };
}

/// `pthread_rwlock_init`.
#[inline]
pub unsafe fn rwlock_init(
    lock: *mut pthread_rwlock_t,
    attributes: *const pthread_rwlockattr_t,
) -> c_int {
    // SAFETY: the caller's contract is glibc's, and its object is as long as ours.
    unsafe {
        if !attributes.is_null() {
            // It leaves zeros, the kind, and the word that says whose the lock is.
            return next::pthread_rwlock_init(lock, attributes);
        }
        lock.cast::<RwLock>().write(RwLock::new(0));
    }
    0
}

/// `pthread_rwlock_destroy`, which does nothing in glibc either.
#[inline]
pub unsafe fn rwlock_destroy(_: *mut pthread_rwlock_t) -> c_int {
    0
}

/// `pthread_rwlock_rdlock`.
#[inline(always)]
pub unsafe fn rwlock_rdlock(lock: *mut pthread_rwlock_t) -> c_int {
    either!(lock, lock.read(), next::pthread_rwlock_rdlock(lock))
}

/// `pthread_rwlock_tryrdlock`.
#[inline]
pub unsafe fn rwlock_tryrdlock(lock: *mut pthread_rwlock_t) -> c_int {
    either!(lock, lock.try_read(), next::pthread_rwlock_tryrdlock(lock))
}

/// `pthread_rwlock_clockrdlock`, and with the realtime clock `pthread_rwlock_timedrdlock`.
#[inline]
pub unsafe fn rwlock_clockrdlock(
    lock: *mut pthread_rwlock_t,
    clock: clockid_t,
    time: *const timespec,
) -> c_int {
    either!(
        lock,
        Deadline::on(clock, time.as_ref()).map_or_else(|code| code, |at| lock.read_until(at)),
        match clock {
            // glibc has had the clock forms only since 2.30.
            CLOCK_REALTIME => next::pthread_rwlock_timedrdlock(lock, time),
            _ => next::pthread_rwlock_clockrdlock(lock, clock, time),
        }
    )
}

/// `pthread_rwlock_wrlock`.
#[inline(always)]
pub unsafe fn rwlock_wrlock(lock: *mut pthread_rwlock_t) -> c_int {
    either!(lock, lock.write(), next::pthread_rwlock_wrlock(lock))
}

/// `pthread_rwlock_trywrlock`.
#[inline]
pub unsafe fn rwlock_trywrlock(lock: *mut pthread_rwlock_t) -> c_int {
    either!(lock, lock.try_write(), next::pthread_rwlock_trywrlock(lock))
}

/// `pthread_rwlock_clockwrlock`, and with the realtime clock `pthread_rwlock_timedwrlock`.
#[inline]
pub unsafe fn rwlock_clockwrlock(
    lock: *mut pthread_rwlock_t,
    clock: clockid_t,
    time: *const timespec,
) -> c_int {
    either!(
        lock,
        Deadline::on(clock, time.as_ref()).map_or_else(|code| code, |at| lock.write_until(at)),
        match clock {
            CLOCK_REALTIME => next::pthread_rwlock_timedwrlock(lock, time),
            _ => next::pthread_rwlock_clockwrlock(lock, clock, time),
        }
    )
}

/// `pthread_rwlock_unlock`.
#[inline(always)]
pub unsafe fn rwlock_unlock(lock: *mut pthread_rwlock_t) -> c_int {
    either!(lock, lock.unlock(), next::pthread_rwlock_unlock(lock))
}
