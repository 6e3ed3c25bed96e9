//! Mutexes.

use std::ffi::c_int;

use libc::{clockid_t, pthread_mutex_t, pthread_mutexattr_t, timespec};
use locks_blocking::internal::descriptor::thread_id;
use locks_profile_layout::Kind;
use locks_pthread::preload::{Preload, calls as plain};
use locks_pthread::{Deadline, Mutex, MutexRef, Quick};

use crate::caller::with_caller;
use crate::hooks::{self, Access, Caller, Entry, Object};

#[inline]
pub(super) unsafe fn view<'a>(mutex: *mut pthread_mutex_t) -> &'a Mutex {
    // SAFETY: the caller's object is at least as long and as aligned, and any bytes are valid.
    unsafe { &*mutex.cast() }
}

#[inline(always)]
fn address(mutex: &Mutex) -> u64 {
    std::ptr::from_ref(mutex).addr() as u64
}

/// A recursive mutex has no room for a tag, but has a bit that shows whether it is a new one.
#[inline(always)]
pub(super) fn object(mutex: &Mutex) -> Object<'_> {
    let object = Object { tag: mutex.spare_bytes(), ..Object::at(mutex, Kind::Mutex) };
    if object.tag.is_none() && mutex.is_ours() && !mutex.mark() {
        hooks::destroyed(object);
    }
    object
}

#[inline]
pub(super) fn holds(code: c_int) -> bool {
    code == 0 || code == libc::EOWNERDEAD
}

#[inline(always)]
pub(super) fn acquired(mode: u32, mutex: &Mutex, caller: Caller) {
    let access = if mutex.is_nested() { Access::Nested } else { Access::Exclusive };
    hooks::acquired(mode, object(mutex), access, caller);
}

#[inline(always)]
pub(super) fn releases(mode: u32, mutex: &Mutex) {
    if !mutex.is_nested() {
        hooks::releases(mode, object(mutex));
    }
}

#[inline(always)]
fn counted(mode: u32, mutex: &Mutex, caller: Caller, code: c_int) -> c_int {
    if mode != 0 && holds(code) {
        acquired(mode, mutex, caller);
    }
    code
}

/// Makes a lock call that may wait.
#[inline(always)]
fn acquire(
    mode: u32,
    mutex: &Mutex,
    caller: Caller,
    lock: impl Fn(MutexRef<'_, Preload>) -> c_int,
) -> c_int {
    counted(
        mode,
        mutex,
        caller,
        if mutex.is_ours() { lock(mutex.of()) } else { acquire_foreign(mutex, &lock) },
    )
}

/// glibc does not say whether it waited, so this goes by how the mutex looks beforehand. Trying it
/// would not do: glibc's `trylock` leaves a robust mutex that is not recoverable locked.
#[cold]
#[inline(never)]
fn acquire_foreign(mutex: &Mutex, lock: &dyn Fn(MutexRef<'_, Preload>) -> c_int) -> c_int {
    if [0, thread_id()].contains(&mutex.owner()) {
        return lock(mutex.of());
    }
    super::waits(object(mutex), || lock(mutex.of()), holds)
}

pub unsafe fn mutex_init(
    mutex: *mut pthread_mutex_t,
    attributes: *const pthread_mutexattr_t,
) -> c_int {
    // SAFETY: the contract is the same, and after it the mutex is valid.
    unsafe { super::made(plain::mutex_init(mutex, attributes), || object(view(mutex))) }
}

pub unsafe fn mutex_destroy(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the contract is the same.
    unsafe {
        let tag = view(mutex).spare_bytes();
        super::destroyed(
            plain::mutex_destroy(mutex),
            Object { tag, ..Object::at(mutex, Kind::Mutex) },
        )
    }
}

/// The usual passage makes no call and saves no register, in a window or out of it.
#[inline(always)]
pub unsafe fn mutex_lock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is valid.
    let mutex = unsafe { view(mutex) };
    with_caller! {
        fn recorded(mutex: &Mutex, caller) {
            // What is read before the atomic step overlaps with the program's own work.
            match hooks::prepare(address(mutex), || mutex.spare_bytes(), caller) {
                Some(entry) => lock(mutex, Some(entry), caller),
                None => lock_slowly(mutex, caller),
            }
        }
    }
    if hooks::is_idle() { lock(mutex, None, Caller::UNKNOWN) } else { recorded(mutex) }
}

#[inline(always)]
fn lock(mutex: &Mutex, entry: Option<Entry>, caller: Caller) -> c_int {
    match mutex.of::<Preload>().lock_quickly() {
        Quick::Locked => {
            entry.inspect(Entry::count);
            0
        }
        Quick::Contended => lock_contended(mutex, caller),
        Quick::Unusual => lock_slowly(mutex, caller),
    }
}

// These have the calling convention of the symbols, so that those can end in a jump to them.

#[inline(never)]
extern "C-unwind" fn lock_contended(mutex: &Mutex, caller: Caller) -> c_int {
    let mode = hooks::mode();
    hooks::wants(mode, || object(mutex), Access::Exclusive);
    counted(mode, mutex, caller, mutex.of::<Preload>().lock_usual_contended())
}

#[inline(never)]
extern "C-unwind" fn lock_slowly(mutex: &Mutex, caller: Caller) -> c_int {
    if hooks::is_idle() && mutex.is_ours() {
        return mutex.of::<Preload>().lock();
    }
    let mode = hooks::mode();
    hooks::wants(mode, || object(mutex), Access::Exclusive);
    acquire(mode, mutex, caller, |mutex| mutex.lock())
}

#[inline]
pub unsafe fn mutex_trylock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is valid.
    let mutex = unsafe { view(mutex) };
    with_caller! {
        fn recorded(mutex: &Mutex, caller) {
            counted(hooks::mode(), mutex, caller, mutex.of::<Preload>().try_lock())
        }
    }
    if hooks::is_idle() { mutex.of::<Preload>().try_lock() } else { recorded(mutex) }
}

pub unsafe fn mutex_clocklock(
    mutex: *mut pthread_mutex_t,
    clock: clockid_t,
    time: *const timespec,
) -> c_int {
    // SAFETY: the mutex is valid, and the time is valid or null.
    let (mutex, time) = unsafe { (view(mutex), time.as_ref()) };
    match Deadline::on(clock, time) {
        Ok(deadline) => {
            acquire(hooks::mode(), mutex, Caller::UNKNOWN, |mutex| mutex.lock_until(deadline))
        }
        Err(code) => code,
    }
}

#[inline(always)]
pub unsafe fn mutex_unlock(mutex: *mut pthread_mutex_t) -> c_int {
    // SAFETY: the mutex is valid until it is unlocked, which comes last.
    let mutex = unsafe { view(mutex) };
    let done = hooks::may_release_unseen(address(mutex), || mutex.spare_bytes())
        && mutex.of::<Preload>().unlock_quickly();
    if done { 0 } else { unlock_slowly(mutex) }
}

#[inline(never)]
extern "C-unwind" fn unlock_slowly(mutex: &Mutex) -> c_int {
    if let mode @ 1.. = hooks::mode() {
        releases(mode, mutex);
    }
    mutex.of::<Preload>().unlock()
}
