//! Thread cancellation, and the other ways in which a thread can leave a sleep without returning.
//!
//! glibc unwinds a cancelled thread through our frames. They own nothing that has a destructor and,
//! built with `panic = "abort"`, have no landing pads, so the unwinder only passes them. What must
//! be undone is registered through the mechanism that glibc's own condition variable uses. It also
//! runs when a signal handler calls `pthread_exit` or `siglongjmp`.

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

const DEFERRED: c_int = 0;
const ASYNCHRONOUS: c_int = 1;

/// Room for a `struct _pthread_cleanup_buffer`.
type Buffer = MaybeUninit<[usize; 4]>;

unsafe extern "C" {
    fn _pthread_cleanup_push(
        buffer: *mut Buffer,
        run: unsafe extern "C" fn(*mut c_void),
        on: *mut c_void,
    );
    fn _pthread_cleanup_pop(buffer: *mut Buffer, execute: c_int);
    fn pthread_setcanceltype(new: c_int, old: &mut c_int) -> c_int;
    fn pthread_testcancel();
}

/// Runs `body`, and `cleanup` only if the thread is unwound out of it.
#[inline]
pub fn with_cleanup<R>(body: impl FnOnce() -> R, mut cleanup: &dyn Fn()) -> R {
    unsafe extern "C" fn run(cleanup: *mut c_void) {
        // SAFETY: this is the pointer pushed below, whose frame is still on the stack.
        unsafe { (*cleanup.cast::<&dyn Fn()>())() }
    }

    let mut buffer = Buffer::uninit();
    // SAFETY: the buffer and the closure outlive the pop, or the unwinding that replaces it.
    unsafe { _pthread_cleanup_push(&raw mut buffer, run, (&raw mut cleanup).cast()) };
    let result = body();
    // SAFETY: the buffer is the last one pushed.
    unsafe { _pthread_cleanup_pop(&raw mut buffer, 0) };
    result
}

/// Runs `body` with this cancellation type, and tells it the one that the thread had.
#[inline]
fn with_type<R>(during: c_int, body: impl FnOnce(c_int) -> R) -> R {
    let mut before = DEFERRED;
    // SAFETY: both types are valid. A pending request may unwind from here, as the module allows.
    unsafe { pthread_setcanceltype(during, &mut before) };
    let result = body(before);
    if before != during {
        // SAFETY: as above.
        unsafe { pthread_setcanceltype(before, &mut 0) };
    }
    result
}

/// Holds off asynchronous cancellation during `body`, which gets the way to sleep that lets it in
/// again if the thread had asked for it.
#[inline]
pub fn deferred<R>(body: impl FnOnce(locks_blocking::internal::CancelPoint) -> R) -> R {
    with_type(DEFERRED, |before| {
        body(if before == DEFERRED { plain_sleep } else { cancellable_sleep })
    })
}

fn plain_sleep(sleep: &dyn Fn(), withdraw: &dyn Fn()) {
    with_cleanup(sleep, withdraw);
}

/// A sleep that is a cancellation point. Only in asynchronous mode does a request end a futex wait.
pub fn cancellable_sleep(sleep: &dyn Fn(), withdraw: &dyn Fn()) {
    with_cleanup(|| with_type(ASYNCHRONOUS, |_| sleep()), withdraw);
}

/// Acts on a pending request.
#[inline]
pub fn point() {
    // SAFETY: it may unwind, as the module allows.
    unsafe { pthread_testcancel() }
}
