//! `locks_barrier_*`. A barrier that is shared between processes is glibc's.

use std::ffi::{c_int, c_uint};
use std::mem::MaybeUninit;

use libc::{EINVAL, pthread_barrier_t};
use locks_pthread::Barrier;

use crate::attributes::{put, sharing};
use crate::code;
use crate::detectors::{self, Object};

/// What locks_barrier_wait() gives to one thread in each round.
pub const LOCKS_BARRIER_SERIAL_THREAD: c_int = -1;

/// A barrier. The fields are private.
#[repr(C)]
pub struct locks_barrier_t {
    private_words: [u64; 4],
}

/// Whether processes share the barriers that are initialised with it. The field is private.
#[repr(C)]
pub struct locks_barrierattr_t {
    // This is where glibc has it, which locks_pthread.h relies on.
    private_shared: i32,
}

const _: () = assert!(size_of::<Barrier>() == size_of::<locks_barrier_t>());
const _: () = assert!(LOCKS_BARRIER_SERIAL_THREAD == libc::PTHREAD_BARRIER_SERIAL_THREAD);

/// Runs our form of a call, or glibc's on a barrier that is its own.
///
/// # Safety
///
/// `barrier` must be null or initialised.
#[inline(always)]
unsafe fn either(
    barrier: *mut locks_barrier_t,
    glibc: unsafe extern "C" fn(*mut pthread_barrier_t) -> c_int,
    ours: impl FnOnce(&Barrier, Object) -> c_int,
) -> c_int {
    if barrier.is_null() {
        return EINVAL;
    }
    let ours = |private: &Barrier| ours(private, Object::at(barrier));
    // SAFETY: a `locks_barrier_t` is a `Barrier`, or glibc's if that says so.
    unsafe { locks_pthread::either(barrier, move || glibc(barrier.cast()), ours) }
}

/// Makes `barrier` a barrier for rounds of `count` threads. `attr` may be NULL, for a private one.
///
/// EINVAL  `count` is 0, or 2^31 - 1 or more.
#[unsafe(no_mangle)]
pub extern "C" fn locks_barrier_init(
    barrier: Option<&mut MaybeUninit<locks_barrier_t>>,
    attr: Option<&locks_barrierattr_t>,
    count: c_uint,
) -> c_int {
    let Some(barrier) = barrier.map(MaybeUninit::as_mut_ptr) else { return EINVAL };
    if let Some(attr) = attr.filter(|attr| attr.private_shared != 0) {
        let attr = std::ptr::from_ref(attr).cast();
        // SAFETY: both have the room and the layout of glibc's.
        return unsafe { libc::pthread_barrier_init(barrier.cast(), attr, count) };
    }
    code(|| {
        // SAFETY: it has the room and the alignment.
        unsafe { barrier.cast::<Barrier>().write(Barrier::new(count)?) };
        detectors::created(Object::at(barrier));
        Ok(())
    })
}

/// Ends the use of `barrier`. Any thread may do so as soon as its own wait has returned, as it waits
/// for the others to leave.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_barrier_destroy(barrier: *mut locks_barrier_t) -> c_int {
    let ours = |barrier: &Barrier, object| detectors::destroying(object, || barrier.destroy());
    // SAFETY: it is null or initialised.
    unsafe { either(barrier, libc::pthread_barrier_destroy, ours) }
}

/// Waits until the caller's round is whole. It gives LOCKS_BARRIER_SERIAL_THREAD to the last to
/// come, and 0 to the others. It is not a cancellation point.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_barrier_wait(barrier: *mut locks_barrier_t) -> c_int {
    let ours = |barrier: &Barrier, object| {
        let meet = || barrier.wait();
        detectors::watch(object, meet, move |detector, meet| {
            detector.will_send(object);
            let code = detector.hidden(object, meet);
            detector.received(object);
            code
        })
    };
    // SAFETY: it is null or initialised.
    unsafe { either(barrier, libc::pthread_barrier_wait, ours) }
}

/// Sets `attr` to the default: a private barrier.
#[unsafe(no_mangle)]
pub extern "C" fn locks_barrierattr_init(
    attr: Option<&mut MaybeUninit<locks_barrierattr_t>>,
) -> c_int {
    code(|| put(attr, locks_barrierattr_t { private_shared: 0 }))
}

/// Ends the use of `attr`. Barriers that were initialised with it are not affected.
#[unsafe(no_mangle)]
pub extern "C" fn locks_barrierattr_destroy(attr: Option<&mut locks_barrierattr_t>) -> c_int {
    attr.map_or(EINVAL, |_| 0)
}

/// Chooses whether processes may share the barrier: 0 or 1. A shared barrier runs glibc's code.
///
/// EINVAL  `shared` is neither.
#[unsafe(no_mangle)]
pub extern "C" fn locks_barrierattr_setpshared(
    attr: Option<&mut locks_barrierattr_t>,
    shared: c_int,
) -> c_int {
    code(|| {
        attr.ok_or(EINVAL)?.private_shared = sharing(shared)?;
        Ok(())
    })
}

/// Stores that choice in `*shared`.
#[unsafe(no_mangle)]
pub extern "C" fn locks_barrierattr_getpshared(
    attr: Option<&locks_barrierattr_t>,
    shared: Option<&mut MaybeUninit<c_int>>,
) -> c_int {
    code(|| put(shared, attr.ok_or(EINVAL)?.private_shared))
}
