//! The semaphore functions. Shared and named semaphores are glibc's.

use std::ffi::{c_int, c_uint};

use libc::{CLOCK_REALTIME, clockid_t, sem_t, timespec};
use locks_interpose::next;

use crate::{Deadline, Semaphore, through_errno};

/// [`crate::either`], with our result in `errno`.
#[inline(always)]
unsafe fn either(
    sem: *mut sem_t,
    glibc: impl FnOnce() -> c_int,
    ours: impl FnOnce(&Semaphore) -> c_int,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        crate::either(
            sem,
            glibc,
            #[inline(always)]
            |sem| through_errno(ours(sem)),
        )
    }
}

/// `sem_init`.
#[inline]
pub unsafe fn sem_init(sem: *mut sem_t, shared: c_int, value: c_uint) -> c_int {
    // SAFETY: the contract is glibc's, and ours only writes the object.
    unsafe {
        match shared {
            0 => through_errno((*sem.cast::<Semaphore>()).init(value)),
            _ => next::sem_init(sem, shared, value),
        }
    }
}

/// `sem_destroy`, which does nothing in glibc either.
#[inline]
pub unsafe fn sem_destroy(_: *mut sem_t) -> c_int {
    0
}

/// `sem_post`.
#[inline]
pub unsafe fn sem_post(sem: *mut sem_t) -> c_int {
    // SAFETY: the semaphore is initialised.
    unsafe { either(sem, move || next::sem_post(sem), Semaphore::post) }
}

/// `sem_wait`.
#[inline]
pub unsafe fn sem_wait(sem: *mut sem_t) -> c_int {
    // SAFETY: the semaphore is initialised.
    unsafe { either(sem, move || next::sem_wait(sem), |sem| sem.wait(None)) }
}

/// `sem_trywait`.
#[inline]
pub unsafe fn sem_trywait(sem: *mut sem_t) -> c_int {
    // SAFETY: the semaphore is initialised.
    unsafe { either(sem, move || next::sem_trywait(sem), Semaphore::try_wait) }
}

/// `sem_timedwait`.
#[inline]
pub unsafe fn sem_timedwait(sem: *mut sem_t, time: *const timespec) -> c_int {
    // SAFETY: the semaphore is initialised, and the time is valid.
    unsafe {
        let deadline = Deadline::on(CLOCK_REALTIME, time.as_ref());
        let ours = |sem: &Semaphore| deadline.map_or_else(|code| code, |at| sem.wait(at));
        either(sem, move || next::sem_timedwait(sem, time), ours)
    }
}

/// `sem_clockwait`.
#[inline]
pub unsafe fn sem_clockwait(sem: *mut sem_t, clock: clockid_t, time: *const timespec) -> c_int {
    // SAFETY: the semaphore is initialised, and the time is valid.
    unsafe {
        let deadline = Deadline::on(clock, time.as_ref());
        let ours = |sem: &Semaphore| deadline.map_or_else(|code| code, |at| sem.clock_wait(at));
        either(sem, move || next::sem_clockwait(sem, clock, time), ours)
    }
}

/// `sem_getvalue`. Every semaphore has its value in the same place.
#[inline]
pub unsafe fn sem_getvalue(sem: *mut sem_t, value: *mut c_int) -> c_int {
    // SAFETY: the semaphore is initialised, and the other pointer is valid.
    unsafe { value.write((*sem.cast::<Semaphore>()).value()) };
    0
}
