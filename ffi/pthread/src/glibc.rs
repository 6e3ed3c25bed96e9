//! The mutexes that stay glibc's.

use std::ffi::c_int;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use locks_blocking::internal::descriptor::thread_id;
use locks_interpose::next;
use locks_interpose::types::M;

use crate::deadline::Deadline;
use crate::mutex::Mutex;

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
