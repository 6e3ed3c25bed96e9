//! Read-write locks.

use std::ffi::c_int;
use std::ptr;

use libc::{clockid_t, pthread_rwlock_t, pthread_rwlockattr_t, timespec};
use locks_profile_layout::Kind;
use locks_pthread::RwLock;
use locks_pthread::preload::calls as plain;

use crate::caller::with_caller;
use crate::hooks::{self, Access, Object};

type Raw = *mut pthread_rwlock_t;

#[inline(always)]
unsafe fn view<'a>(lock: Raw) -> &'a RwLock {
    // SAFETY: the caller's object is as long and as aligned, and any bytes are valid.
    unsafe { &*lock.cast() }
}

#[inline(always)]
pub(super) fn object(lock: &RwLock) -> Object<'_> {
    Object { tag: lock.spare_bytes(), ..Object::at(lock, Kind::RwLock) }
}

/// Makes a call that may wait for one of glibc's, where a try is the call's own first step.
#[cold]
#[inline(never)]
fn take_shared(lock: &RwLock, first: &dyn Fn() -> c_int, call: &dyn Fn() -> c_int) -> c_int {
    if first() == 0 { 0 } else { super::waits(object(lock), call, |code| code == 0) }
}

/// The same, for a call with a deadline. It must refuse a malformed one, even if the lock is free.
unsafe fn take_until(
    lock: Raw,
    access: Access,
    (clock, time): (clockid_t, *const timespec),
    first: unsafe fn(Raw) -> c_int,
    call: unsafe fn(Raw, clockid_t, *const timespec) -> c_int,
) -> c_int {
    // SAFETY: the lock is initialised, and the time is valid or null.
    unsafe {
        let is_well_formed = matches!(clock, libc::CLOCK_REALTIME | libc::CLOCK_MONOTONIC)
            && time.as_ref().is_some_and(|time| (0..1_000_000_000).contains(&time.tv_nsec));
        let (mode, call) = (hooks::mode(), || call(lock, clock, time));
        let is_unheard = view(lock).is_shared() && is_well_formed;
        let code =
            if is_unheard { take_shared(view(lock), &|| first(lock), &call) } else { call() };
        super::counted(mode, code, || object(view(lock)), access)
    }
}

pub unsafe fn rwlock_init(lock: Raw, attributes: *const pthread_rwlockattr_t) -> c_int {
    // SAFETY: the contract is the same, and after it the lock is valid.
    unsafe { super::made(plain::rwlock_init(lock, attributes), || object(view(lock))) }
}

pub unsafe fn rwlock_destroy(lock: Raw) -> c_int {
    // SAFETY: the contract is the same, and the call leaves the bytes as they are.
    unsafe { super::destroyed(plain::rwlock_destroy(lock), object(view(lock))) }
}

#[inline(always)]
fn read(lock: &RwLock) -> c_int {
    let raw = ptr::from_ref(lock).cast_mut().cast();
    if lock.is_shared() {
        // SAFETY: the lock is initialised.
        unsafe {
            take_shared(lock, &|| plain::rwlock_tryrdlock(raw), &|| plain::rwlock_rdlock(raw))
        }
    } else {
        lock.read()
    }
}

#[inline(always)]
fn write(lock: &RwLock) -> c_int {
    let raw = ptr::from_ref(lock).cast_mut().cast();
    if lock.is_shared() {
        // SAFETY: the lock is initialised.
        unsafe {
            take_shared(lock, &|| plain::rwlock_trywrlock(raw), &|| plain::rwlock_wrlock(raw))
        }
    } else {
        lock.write()
    }
}

#[inline]
pub unsafe fn rwlock_rdlock(lock: Raw) -> c_int {
    with_caller! {
        fn recorded(lock: &RwLock, caller) {
            let wanted = if lock.stops_readers() { Access::ReadBehindWriters } else { Access::Read };
            super::locks(object(lock), [wanted, Access::Read], caller, || read(lock))
        }
    }
    // SAFETY: the lock is initialised.
    let lock = unsafe { view(lock) };
    if hooks::is_idle() { read(lock) } else { recorded(lock) }
}

#[inline]
pub unsafe fn rwlock_wrlock(lock: Raw) -> c_int {
    with_caller! {
        fn recorded(lock: &RwLock, caller) {
            super::locks(object(lock), [Access::Exclusive; 2], caller, || write(lock))
        }
    }
    // SAFETY: the lock is initialised.
    let lock = unsafe { view(lock) };
    if hooks::is_idle() { write(lock) } else { recorded(lock) }
}

pub unsafe fn rwlock_tryrdlock(lock: Raw) -> c_int {
    // SAFETY: the contract is the same.
    unsafe {
        super::counted(
            hooks::mode(),
            plain::rwlock_tryrdlock(lock),
            || object(view(lock)),
            Access::Read,
        )
    }
}

pub unsafe fn rwlock_trywrlock(lock: Raw) -> c_int {
    // SAFETY: the contract is the same.
    unsafe {
        super::counted(
            hooks::mode(),
            plain::rwlock_trywrlock(lock),
            || object(view(lock)),
            Access::Exclusive,
        )
    }
}

pub unsafe fn rwlock_clockrdlock(lock: Raw, clock: clockid_t, time: *const timespec) -> c_int {
    // SAFETY: the contract is the same.
    unsafe {
        take_until(
            lock,
            Access::Read,
            (clock, time),
            plain::rwlock_tryrdlock,
            plain::rwlock_clockrdlock,
        )
    }
}

pub unsafe fn rwlock_clockwrlock(lock: Raw, clock: clockid_t, time: *const timespec) -> c_int {
    // SAFETY: the contract is the same.
    unsafe {
        take_until(
            lock,
            Access::Exclusive,
            (clock, time),
            plain::rwlock_trywrlock,
            plain::rwlock_clockwrlock,
        )
    }
}

#[inline]
pub unsafe fn rwlock_unlock(lock: Raw) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { super::releasing(move || object(view(lock)), move || plain::rwlock_unlock(lock)) }
}
