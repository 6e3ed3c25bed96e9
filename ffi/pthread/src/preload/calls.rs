//! The pthread functions, with glibc's signatures.
//!
//! # Safety
//!
//! Each has the contract of the pthread function of that name: the pointers are valid, and the
//! objects initialised unless the function does that.

#![allow(clippy::missing_safety_doc)]

mod barrier;
mod rwlock;
mod semaphore;
mod spin_lock;

use std::ffi::c_int;

use libc::{
    clockid_t, pthread_cond_t, pthread_condattr_t, pthread_mutex_t, pthread_mutexattr_t, timespec,
};
use locks_interpose::next;

pub use self::barrier::*;
pub use self::rwlock::*;
pub use self::semaphore::*;
pub use self::spin_lock::*;
use super::Preload;
use super::shared_cond::{IfUnused, Limit, SharedCond};
use crate::{Cond, Deadline, Mutex, MutexRef, Type};

#[inline]
unsafe fn ours<'a>(mutex: *mut pthread_mutex_t) -> MutexRef<'a, Preload> {
    // SAFETY: the caller's object is at least as long and as aligned, and any bytes are valid.
    unsafe { &*mutex.cast::<Mutex>() }.of()
}

/// `pthread_mutex_init`.
#[inline]
pub unsafe fn mutex_init(
    mutex: *mut pthread_mutex_t,
    attributes: *const pthread_mutexattr_t,
) -> c_int {
    // SAFETY: the caller's contract is glibc's, and its object is at least as long as ours.
    unsafe {
        if !attributes.is_null() {
            // It leaves zeros and `__kind`, which says whose the mutex is.
            return next::pthread_mutex_init(mutex, attributes);
        }
        mutex.cast::<Mutex>().write(Mutex::new(Type::Normal, 0));
    }
    0
}

/// `pthread_mutex_destroy`.
#[inline]
pub unsafe fn mutex_destroy(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is initialised.
    unsafe { ours(mutex) }.destroy()
}

/// `pthread_mutex_lock`.
#[inline]
pub unsafe fn mutex_lock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is initialised.
    unsafe { ours(mutex) }.lock()
}

/// `pthread_mutex_trylock`.
#[inline]
pub unsafe fn mutex_trylock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is initialised.
    unsafe { ours(mutex) }.try_lock()
}

/// `pthread_mutex_clocklock`, and with the realtime clock `pthread_mutex_timedlock`.
#[inline]
pub unsafe fn mutex_clocklock(
    mutex: *mut pthread_mutex_t,
    clock: clockid_t,
    time: *const timespec,
) -> c_int {
    // SAFETY: the mutex is initialised, and the time is valid or null.
    let (mutex, time) = unsafe { (ours(mutex), time.as_ref()) };
    Deadline::on(clock, time).map_or_else(|code| code, |deadline| mutex.lock_until(deadline))
}

/// `pthread_mutex_unlock`.
#[inline]
pub unsafe fn mutex_unlock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is initialised.
    unsafe { ours(mutex) }.unlock()
}

/// `pthread_cond_init`.
#[inline]
pub unsafe fn cond_init(cond: *mut pthread_cond_t, attributes: *const pthread_condattr_t) -> c_int {
    let (mut shared, mut clock) = (0, libc::CLOCK_REALTIME);
    // SAFETY: the attributes are initialised or null, and the object has room for either layout.
    unsafe {
        if !attributes.is_null() {
            libc::pthread_condattr_getpshared(attributes, &raw mut shared);
            libc::pthread_condattr_getclock(attributes, &raw mut clock);
        }
        if shared != 0 {
            return next::pthread_cond_init(cond, attributes);
        }
        cond.cast::<Cond>().write(Cond::new(clock));
    }
    0
}

/// Runs the glibc or our form of an operation that cannot fail in ours.
#[inline]
unsafe fn either(
    cond: *mut pthread_cond_t,
    glibc: impl FnOnce(SharedCond) -> c_int,
    ours: impl FnOnce(&Cond),
) -> c_int {
    // SAFETY: the caller's object is initialised.
    unsafe { SharedCond::or_ours(cond, IfUnused::Borrow) }.map_err(ours).map_or(0, glibc)
}

/// `pthread_cond_destroy`.
#[inline]
pub unsafe fn cond_destroy(cond: *mut pthread_cond_t) -> c_int {
    // SAFETY: the object is initialised.
    unsafe { either(cond, SharedCond::destroy, Cond::destroy) }
}

/// `pthread_cond_signal`.
#[inline]
pub unsafe fn cond_signal(cond: *mut pthread_cond_t) -> c_int {
    // SAFETY: the object is initialised.
    unsafe { either(cond, SharedCond::signal, Cond::signal) }
}

/// `pthread_cond_broadcast`.
#[inline]
pub unsafe fn cond_broadcast(cond: *mut pthread_cond_t) -> c_int {
    // SAFETY: the object is initialised.
    unsafe { either(cond, SharedCond::broadcast, Cond::broadcast) }
}

/// All the waits: `time` is null for none, and `clock` is `None` for the condition variable's own.
pub unsafe fn cond_wait(
    cond: *mut pthread_cond_t,
    mutex: *mut pthread_mutex_t,
    clock: Option<clockid_t>,
    time: *const timespec,
) -> c_int {
    // SAFETY: the mutex is initialised, and the time is valid or null.
    let (mutex, time) = unsafe { (ours(mutex), time.as_ref()) };
    // SAFETY: the object is initialised.
    let cond = unsafe { SharedCond::or_ours(cond, IfUnused::Claim) };
    let limit = match clock.map(|clock| Deadline::on(clock, time)) {
        None => time.map_or(Limit::None, Limit::OwnClock),
        Some(Ok(deadline)) => deadline.map_or(Limit::None, Limit::At),
        Some(Err(code)) => return code,
    };
    match cond {
        Err(cond) => cond.wait(&mutex, limit.on(cond.clock())),
        Ok(shared) => {
            // SAFETY: glibc can use a mutex that it is lent.
            let waited = mutex.lend_to_glibc(|raw| unsafe { shared.wait(raw, limit) });
            waited.unwrap_or_else(|| shared.wait_by_proxy(&mutex, limit))
        }
    }
}
