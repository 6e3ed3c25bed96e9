//! `locks_sem_*`. A semaphore that is shared between processes is glibc's.

use std::ffi::{c_int, c_uint};
use std::mem::MaybeUninit;

use libc::{CLOCK_REALTIME, EINVAL, sem_t, timespec};
use locks_pthread::{Deadline, Semaphore, through_errno};

use crate::attributes::put;
use crate::code;
use crate::detectors::{self, Object};
use crate::mutex::until;

/// A counting semaphore. The fields are private.
///
/// Like their POSIX namesakes, its calls give 0, or -1 with the code in `errno`.
#[repr(C)]
pub struct locks_sem_t {
    private_words: [u64; 4],
}

const _: () = assert!(size_of::<sem_t>() == size_of::<locks_sem_t>());

/// Runs our form of a call, or glibc's on a semaphore that is its own.
///
/// # Safety
///
/// `sem` must be null or initialised.
#[inline(always)]
unsafe fn either(
    sem: *mut locks_sem_t,
    glibc: impl FnOnce(*mut sem_t) -> c_int,
    ours: impl FnOnce(&Semaphore, Object) -> c_int,
) -> c_int {
    if sem.is_null() {
        return through_errno(EINVAL);
    }
    let ours = |private: &Semaphore| through_errno(ours(private, Object::at(sem)));
    // SAFETY: a `locks_sem_t` starts with a `Semaphore`.
    unsafe { locks_pthread::either(sem, move || glibc(sem.cast()), ours) }
}

/// Makes `sem` a semaphore with `value` units. If `shared` is not 0, processes may share it, and it
/// runs glibc's code.
///
/// EINVAL  `value` is above 2^31 - 1.
#[unsafe(no_mangle)]
pub extern "C" fn locks_sem_init(
    sem: Option<&mut MaybeUninit<locks_sem_t>>,
    shared: c_int,
    value: c_uint,
) -> c_int {
    let Some(sem) = sem else { return through_errno(EINVAL) };
    let sem = &raw mut *sem.write(locks_sem_t { private_words: [0; 4] });
    detectors::created(Object::at(sem));
    // SAFETY: it has the room and the alignment of either.
    unsafe {
        match shared {
            0 => through_errno((*sem.cast::<Semaphore>()).init(value)),
            _ => libc::sem_init(sem.cast(), shared, value),
        }
    }
}

/// Ends the use of `sem`. A thread may do so as soon as its wait has returned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_sem_destroy(sem: *mut locks_sem_t) -> c_int {
    // SAFETY: it is null or initialised.
    unsafe { either(sem, |sem| libc::sem_destroy(sem), |_, it| detectors::destroying(it, || 0)) }
}

/// Adds a unit, and wakes a waiter if one is asleep. A signal's handler may call it.
///
/// EOVERFLOW  The value is 2^31 - 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_sem_post(sem: *mut locks_sem_t) -> c_int {
    let ours = |sem: &Semaphore, object| detectors::sending(object, || sem.post());
    // SAFETY: it is null or initialised.
    unsafe { either(sem, |sem| libc::sem_post(sem), ours) }
}

/// Waits for a unit, and takes it. It is a cancellation point.
///
/// EINTR  A handler without SA_RESTART ran during the sleep.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_sem_wait(sem: *mut locks_sem_t) -> c_int {
    let ours = |sem: &Semaphore, object| detectors::receiving(object, || sem.wait(None));
    // SAFETY: it is null or initialised.
    unsafe { either(sem, |sem| sem_wait(sem), ours) }
}

/// Takes a unit if there is one.
///
/// EAGAIN  There is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_sem_trywait(sem: *mut locks_sem_t) -> c_int {
    let ours = |sem: &Semaphore, object| detectors::receiving(object, || sem.try_wait());
    // SAFETY: it is null or initialised.
    unsafe { either(sem, |sem| libc::sem_trywait(sem), ours) }
}

/// Is locks_sem_wait(), but waits only until CLOCK_REALTIME reaches `deadline`.
///
/// ETIMEDOUT  The deadline came first.
/// EINTR      Any handler ran during the sleep.
/// EINVAL     `deadline->tv_nsec` is not from 0 to 999999999.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_sem_timedwait(
    sem: *mut locks_sem_t,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { timed(sem, CLOCK_REALTIME, deadline, Semaphore::wait) }
}

/// Is locks_sem_timedwait() on CLOCK_REALTIME or CLOCK_MONOTONIC, and a cancellation point only if
/// it has to wait.
///
/// EINVAL  `clock_id` is neither.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_sem_clockwait(
    sem: *mut locks_sem_t,
    clock_id: c_int,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { timed(sem, clock_id, deadline, Semaphore::clock_wait) }
}

/// # Safety
///
/// `sem` must be null or initialised.
unsafe fn timed(
    sem: *mut locks_sem_t,
    clock_id: c_int,
    deadline: Option<&timespec>,
    wait: fn(&Semaphore, Option<Deadline<'_>>) -> c_int,
) -> c_int {
    let Some(time) = deadline else { return through_errno(EINVAL) };
    let ours = |sem: &Semaphore, object| {
        until(clock_id, deadline, |at| detectors::receiving(object, || wait(sem, at)))
    };
    // SAFETY: the caller's promise, and the time is a reference.
    unsafe {
        let glibc = |sem| match clock_id {
            CLOCK_REALTIME => sem_timedwait(sem, time),
            _ => crate::clock_forms::call(c"sem_clockwait", sem, clock_id, time)
                .unwrap_or_else(|| through_errno(EINVAL)),
        };
        either(sem, glibc, ours)
    }
}

/// Stores in `*value` the units that `sem` had a moment ago.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_sem_getvalue(
    sem: *mut locks_sem_t,
    value: Option<&mut MaybeUninit<c_int>>,
) -> c_int {
    // SAFETY: it is null or initialised, and every semaphore has its value in the same place.
    let units = unsafe { sem.cast::<Semaphore>().as_ref() }
        .map(|units| detectors::using(Object::at(sem), || units.value()));
    through_errno(code(|| put(value, units.ok_or(EINVAL)?)))
}

// A thread that is cancelled unwinds out of these.
#[allow(unused_doc_comments)]
/// cbindgen:ignore
unsafe extern "C-unwind" {
    fn sem_wait(sem: *mut sem_t) -> c_int;
    fn sem_timedwait(sem: *mut sem_t, time: *const timespec) -> c_int;
}
