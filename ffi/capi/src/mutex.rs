//! `locks_mutex_*`.

use std::ffi::c_int;
use std::mem::{MaybeUninit, offset_of};

use libc::{CLOCK_REALTIME, EINVAL, EPERM, timespec};
use locks_blocking::internal::descriptor::thread_id;
use locks_pthread::{Deadline, Mutex, MutexRef, Relockable};

use crate::attributes::locks_mutexattr_t;
use crate::code;
use crate::detectors::{self, Detector, Mode, Object, Wait};
use crate::engines::Linked;

/// A mutex for the threads of one process. The fields are private.
///
/// All zeros is an unlocked normal mutex on the default lock. One that nobody holds or waits for
/// owns no resource, so it may be moved, or freed without locks_mutex_destroy().
#[repr(C)]
pub struct locks_mutex_t {
    private_head: [u64; 2],
    private_type: u32,
    private_tail: [u32; 7],
}

const _: () = {
    assert!(size_of::<Mutex>() <= size_of::<locks_mutex_t>());
    assert!(align_of::<Mutex>() <= align_of::<locks_mutex_t>());
    // Where `Mutex` has the type, which the static initialisers set.
    assert!(offset_of!(locks_mutex_t, private_type) == 16);
};

/// The caller's mutex.
#[derive(Clone, Copy)]
pub(crate) struct Callers<'a>(&'a Mutex);

/// Runs `call` on the caller's mutex.
///
/// # Safety
///
/// `mutex` must be null or initialised.
#[inline]
pub(crate) unsafe fn with(
    mutex: *mut locks_mutex_t,
    call: impl FnOnce(Callers<'_>) -> c_int,
) -> c_int {
    // SAFETY: a `locks_mutex_t` starts with a `Mutex`.
    unsafe { mutex.cast::<Mutex>().as_ref() }.map_or(EINVAL, |mutex| call(Callers(mutex)))
}

// A detector hears only of the outermost level of a recursive mutex.
impl<'a> Callers<'a> {
    #[inline]
    pub fn operations(self) -> MutexRef<'a, Linked> {
        self.0.of()
    }

    #[inline]
    fn object(self) -> Object {
        Object::at(self.0)
    }

    #[inline(always)]
    fn take(self, wait: Wait, lock: impl FnOnce(MutexRef<'a, Linked>) -> c_int) -> c_int {
        let call = move || lock(self.operations());
        detectors::watch(self.object(), call, move |detector, call| {
            detector.taking(self.object(), (Mode::Exclusive, wait), call, || !self.0.is_nested())
        })
    }

    #[inline(always)]
    fn release(self, unlock: impl FnOnce(MutexRef<'a, Linked>) -> c_int) -> c_int {
        let call = move || unlock(self.operations());
        detectors::watch(self.object(), call, move |detector, call| {
            if !detector.hidden(self.object(), || self.0.is_nested()) {
                detector.will_release(self.object(), Mode::Exclusive);
            }
            detector.hidden(self.object(), call)
        })
    }
}

/// The mutex of a condition wait that is hidden from a detector.
pub(crate) struct Reported<'a>(pub Callers<'a>, pub &'static dyn Detector);

impl Reported<'_> {
    fn shown(&self, call: impl FnOnce() -> c_int) -> c_int {
        self.1.show();
        let code = call();
        self.1.hide();
        code
    }
}

impl Relockable for Reported<'_> {
    fn give_up(&self) -> c_int {
        self.shown(|| self.0.release(|mutex| mutex.give_up()))
    }

    fn take_back(&self) -> c_int {
        self.shown(|| self.0.take(Wait::Unlimited, |mutex| mutex.take_back()))
    }
}

/// Runs `call` with the caller's deadline.
pub(crate) fn until(
    clock_id: c_int,
    time: Option<&timespec>,
    call: impl FnOnce(Option<Deadline<'_>>) -> c_int,
) -> c_int {
    time.map_or(EINVAL, |_| Deadline::on(clock_id, time).map_or_else(|code| code, call))
}

/// Makes `mutex` an unlocked mutex. `attr` may be NULL, for a normal one on the default lock.
#[unsafe(no_mangle)]
pub extern "C" fn locks_mutex_init(
    mutex: Option<&mut MaybeUninit<locks_mutex_t>>,
    attr: Option<&locks_mutexattr_t>,
) -> c_int {
    code(|| {
        let new = attr.unwrap_or(&locks_mutexattr_t::DEFAULT).mutex()?;
        let mutex = mutex.ok_or(EINVAL)?;
        *mutex = MaybeUninit::zeroed();
        // SAFETY: it is at least as long and as aligned as a `Mutex`.
        unsafe { mutex.as_mut_ptr().cast::<Mutex>().write(new) };
        detectors::created(Object::at(mutex.as_ptr().cast::<Mutex>()));
        Ok(())
    })
}

/// Ends the use of `mutex`. Locking or unlocking it then gives EINVAL, until it is initialised.
///
/// EBUSY  It is locked, or a thread has given it up to wait on a condition variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_mutex_destroy(mutex: *mut locks_mutex_t) -> c_int {
    // SAFETY: the mutex is null or initialised.
    unsafe {
        with(mutex, |mutex| detectors::destroying(mutex.object(), || mutex.operations().destroy()))
    }
}

/// Locks `mutex`, and waits for as long as that takes. It is not a cancellation point.
///
/// EDEADLK  It checks for errors, and the caller holds it.
/// EAGAIN   It is recursive, and the caller has locked it 2^32 - 1 times.
/// cbindgen:postfix=LOCKS_ANALYSIS_(acquire_capability(*mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_mutex_lock(mutex: *mut locks_mutex_t) -> c_int {
    // SAFETY: the mutex is null or initialised.
    unsafe { with(mutex, |mutex| mutex.take(Wait::Unlimited, MutexRef::lock)) }
}

/// Locks `mutex` if that takes no waiting.
///
/// EBUSY   It is locked, unless it is recursive and the caller holds it.
/// EAGAIN  As for locks_mutex_lock().
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_mutex_trylock(mutex: *mut locks_mutex_t) -> c_int {
    // SAFETY: the mutex is null or initialised.
    unsafe { with(mutex, |mutex| mutex.take(Wait::Limited, MutexRef::try_lock)) }
}

/// Is locks_mutex_clocklock() on CLOCK_REALTIME.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_mutex_timedlock(
    mutex: *mut locks_mutex_t,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { locks_mutex_clocklock(mutex, CLOCK_REALTIME, deadline) }
}

/// Is locks_mutex_lock(), but waits only until the clock reaches `deadline`.
///
/// A free mutex is locked whatever the deadline.
///
/// ETIMEDOUT  The deadline came first.
/// EINVAL     `clock_id` is neither CLOCK_REALTIME nor CLOCK_MONOTONIC, or the caller would have
///            to wait and `deadline->tv_nsec` is not from 0 to 999999999.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_mutex_clocklock(
    mutex: *mut locks_mutex_t,
    clock_id: c_int,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the mutex is null or initialised.
    until(clock_id, deadline, |deadline| unsafe {
        with(mutex, |mutex| mutex.take(Wait::Limited, |mutex| mutex.lock_until(deadline)))
    })
}

/// Ends the process with a message and SIGABRT, unless the calling thread holds `mutex`.
///
/// The child of a fork is another thread, and holds none of its parent's mutexes.
/// cbindgen:postfix=LOCKS_ANALYSIS_(assert_capability(*mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_mutex_assert_held(mutex: *const locks_mutex_t) {
    const MESSAGE: &str = "locks: the thread does not hold the mutex that it asserts to hold\n";
    let holds = |mutex: Callers<'_>| if mutex.0.owner() == thread_id() { 0 } else { EPERM };
    // SAFETY: the mutex is null or initialised, and the message has that length.
    unsafe {
        if with(mutex.cast_mut(), holds) != 0 {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::abort();
        }
    }
}

/// Unlocks `mutex`. The next holder may free it at once, even before this call has returned.
///
/// EPERM  It is recursive or checks for errors, and the caller does not hold it.
/// cbindgen:postfix=LOCKS_ANALYSIS_(release_capability(*mutex))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_mutex_unlock(mutex: *mut locks_mutex_t) -> c_int {
    // SAFETY: the mutex is null or initialised.
    unsafe { with(mutex, |mutex| mutex.release(MutexRef::unlock)) }
}
