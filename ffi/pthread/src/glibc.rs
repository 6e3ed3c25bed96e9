//! The one choice between our code and glibc's.
//!
//! An object that the kernel or another process reads stays glibc's: a robust, priority or
//! process-shared one. Its own bytes say so, in the place where glibc's `init` leaves that.

use std::ffi::c_int;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use locks_blocking::internal::descriptor::thread_id;
use locks_interpose::next;
use locks_interpose::types::M;

use crate::deadline::Deadline;
use crate::{Barrier, Mutex, RwLock, Semaphore};

/// Our view of an object that may be glibc's.
///
/// # Safety
///
/// Any bytes must be valid for it.
pub unsafe trait MaybeShared {
    /// Whether glibc serves it.
    fn is_glibcs(&self) -> bool;
}

macro_rules! shared_is_glibcs {
    ($($view:ty),*) => {$(
        // SAFETY: it is made of registers of integers.
        unsafe impl MaybeShared for $view {
            #[inline(always)]
            fn is_glibcs(&self) -> bool {
                self.is_shared()
            }
        }
    )*};
}

shared_is_glibcs!(Barrier, RwLock, Semaphore);

/// Runs our form of a call, or glibc's on an object that is its own.
///
/// # Safety
///
/// `object` must be initialised, and at least as long and as aligned as the view.
#[inline(always)]
pub unsafe fn either<View: MaybeShared, Raw>(
    object: *mut Raw,
    glibc: impl FnOnce() -> c_int,
    ours: impl FnOnce(&View) -> c_int,
) -> c_int {
    // SAFETY: the caller's promise.
    let view = unsafe { &*object.cast::<View>() };
    if view.is_glibcs() { out_of_line(glibc) } else { ours(view) }
}

/// Keeps a rare call from costing the usual path any register.
#[cold]
#[inline(never)]
pub(crate) fn out_of_line(call: impl FnOnce() -> c_int) -> c_int {
    call()
}

/// A mutex that glibc initialised and serves.
#[derive(Clone, Copy)]
pub(crate) struct Foreign<'a>(pub &'a Mutex);

impl Foreign<'_> {
    pub fn raw(self) -> M {
        ptr::from_ref(self.0).cast_mut().cast()
    }

    #[inline(never)]
    pub fn lock(self, deadline: Option<Deadline<'_>>) -> c_int {
        // SAFETY: the mutex is glibc's, and the time is a reference.
        unsafe {
            match deadline {
                None => next::pthread_mutex_lock(self.raw()),
                // glibc has had the clock form only since 2.30.
                Some(at) if at.clock_id() == libc::CLOCK_REALTIME => {
                    next::pthread_mutex_timedlock(self.raw(), at.time)
                }
                Some(at) => next::pthread_mutex_clocklock(self.raw(), at.clock_id(), at.time),
            }
        }
    }

    #[inline(never)]
    pub fn try_lock(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { next::pthread_mutex_trylock(self.raw()) }
    }

    #[inline(never)]
    pub fn unlock(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { next::pthread_mutex_unlock(self.raw()) }
    }

    pub fn destroy(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { next::pthread_mutex_destroy(self.raw()) }
    }

    /// Adjusts the count that makes `destroy` fail, as glibc's own waits do, if the caller holds
    /// the mutex. A robust one can always be destroyed.
    pub fn count_user(self, delta: i32) {
        const ROBUST: u32 = 16;
        // SAFETY: these words are `__lock`, `__count`, `__owner`, `__nusers` and `__kind`, which
        // static initialisers and debuggers have fixed in place.
        let [_, _, owner, users, kind] = unsafe { &*self.raw().cast::<[AtomicU32; 5]>() };
        if kind.load(Relaxed) & ROBUST == 0 && owner.load(Relaxed) == thread_id() {
            users.store(users.load(Relaxed).wrapping_add_signed(delta), Relaxed);
        }
    }
}
