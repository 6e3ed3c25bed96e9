//! Process-shared condition variables, which stay glibc's.
//!
//! glibc's wait unlocks the mutex with internal code, so it cannot be given one of ours. It gets a
//! proxy instead, a glibc mutex that is taken before ours is given up. Signals from this process
//! pass through the proxy too, so none falls between the unlock and the wait.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Acquire;

use libc::{EINVAL, pthread_cond_t, pthread_mutex_t, timespec};
use locks_blocking::internal::once_for;
use locks_blocking::{Os, Park};

use super::glibc::GLIBC;
use crate::cancel;
use crate::cond::{Cond, Relockable};
use crate::deadline::Deadline;

struct Proxy {
    mutex: UnsafeCell<pthread_mutex_t>,
    /// The process that has set it up. A parent's may be locked for good.
    generation: AtomicU32,
}

// SAFETY: one thread resets the mutex before any other of its process uses it, through glibc.
unsafe impl Sync for Proxy {}

static PROXY: Proxy = Proxy {
    mutex: UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER),
    generation: AtomicU32::new(0),
};

impl Proxy {
    fn set_up(&self) -> *mut pthread_mutex_t {
        once_for(Park::generation(), &self.generation, || {
            // SAFETY: no other thread of this process uses the mutex until this has returned.
            unsafe { self.mutex.get().write(libc::PTHREAD_MUTEX_INITIALIZER) };
        });
        self.mutex.get()
    }

    /// Waits until every waiter that has given up its mutex is known to glibc.
    fn pass(&self) {
        if self.generation.load(Acquire) == Park::generation() {
            // SAFETY: the mutex is set up.
            unsafe {
                GLIBC.pthread_mutex_lock(self.mutex.get());
                GLIBC.pthread_mutex_unlock(self.mutex.get());
            }
        }
    }
}

/// Tells a static initialiser's zeros from glibc's object, and marks the former as ours.
///
/// glibc's starts with a count of waits. While that is zero, so is all the rest but for the flags
/// in `__wrefs`, which has moved from byte 36 to byte 28 without a new version. The match is exact
/// because what follows an object of the oldest version may be anything.
///
/// # Safety
///
/// `raw` must be valid, and `ours` its start.
#[cold]
unsafe fn mark_if_static(ours: &Cond, raw: *mut pthread_cond_t) -> bool {
    // SAFETY: the object is 48 bytes long, or else its neighbours are merely read.
    let words = unsafe { &*raw.cast::<[AtomicU32; 10]>() };
    let read = |word: usize| words[word].load(Acquire);
    let unused_shared = matches!((read(7), read(9)), (0, 1 | 3) | (1 | 3, 0))
        && [2, 3, 4, 5, 6, 8].into_iter().all(|word| read(word) == 0);
    // Last, since glibc's first waiter changes the count before the rest.
    if read(0) | read(1) == 0 && !unused_shared {
        ours.mark();
    }
    ours.is_marked()
}

/// A condition variable that glibc initialised as process-shared.
#[derive(Clone, Copy)]
pub struct SharedCond {
    raw: *mut pthread_cond_t,
}

impl SharedCond {
    /// Tells whose a condition variable is.
    ///
    /// # Safety
    ///
    /// `raw` must be initialised, and stay valid while the result is used.
    #[inline]
    pub unsafe fn or_ours<'a>(raw: *mut pthread_cond_t) -> Result<SharedCond, &'a Cond> {
        // SAFETY: ours is a prefix of glibc's, and any bytes are valid for it.
        let ours = unsafe { &*raw.cast::<Cond>() };
        // SAFETY: the caller's promise.
        if ours.is_marked() || unsafe { mark_if_static(ours, raw) } {
            Err(ours)
        } else {
            Ok(SharedCond { raw })
        }
    }

    #[cold]
    pub fn signal(self) -> c_int {
        PROXY.pass();
        // SAFETY: the object is glibc's.
        unsafe { GLIBC.pthread_cond_signal(self.raw) }
    }

    #[cold]
    pub fn broadcast(self) -> c_int {
        PROXY.pass();
        // SAFETY: the object is glibc's.
        unsafe { GLIBC.pthread_cond_broadcast(self.raw) }
    }

    pub fn destroy(self) -> c_int {
        // SAFETY: the object is glibc's.
        unsafe { GLIBC.pthread_cond_destroy(self.raw) }
    }

    /// Waits with a mutex of glibc's.
    ///
    /// # Safety
    ///
    /// `mutex` must be one.
    pub unsafe fn wait(self, mutex: *mut pthread_mutex_t, limit: Limit<'_>) -> c_int {
        // SAFETY: both objects are glibc's, and the times are references.
        unsafe {
            match limit {
                Limit::None => GLIBC.pthread_cond_wait(self.raw, mutex),
                Limit::OwnClock(time) => GLIBC.pthread_cond_timedwait(self.raw, mutex, time),
                Limit::At(at) => {
                    GLIBC.pthread_cond_clockwait(self.raw, mutex, at.clock_id(), at.time)
                }
            }
        }
    }

    /// Waits with a mutex of ours.
    pub fn wait_by_proxy(self, mutex: &impl Relockable, limit: Limit<'_>) -> c_int {
        if limit.on(libc::CLOCK_REALTIME).is_some_and(Deadline::is_malformed) {
            return EINVAL;
        }
        let proxy = PROXY.set_up();
        // SAFETY: the proxy is a mutex of glibc's, and glibc's wait ends holding it, even if the
        // thread is cancelled.
        cancel::deferred(|_| unsafe {
            GLIBC.pthread_mutex_lock(proxy);
            let refusal = mutex.give_up();
            let finish = || {
                GLIBC.pthread_mutex_unlock(proxy);
                if refusal == 0 { mutex.take_back() } else { refusal }
            };
            let waited = match refusal {
                0 => cancel::with_cleanup(|| self.wait(proxy, limit), &|| _ = finish()),
                _ => 0,
            };
            match finish() {
                0 => waited,
                code => code,
            }
        })
    }
}

/// The time limit of a wait, as the caller gave it.
#[derive(Clone, Copy)]
pub enum Limit<'a> {
    None,
    /// On the condition variable's clock.
    OwnClock(&'a timespec),
    At(Deadline<'a>),
}

impl<'a> Limit<'a> {
    /// The deadline, for a condition variable with this clock.
    pub fn on(self, clock: libc::clockid_t) -> Option<Deadline<'a>> {
        match self {
            Limit::None => None,
            Limit::OwnClock(time) => Deadline::on(clock, Some(time)).ok()?,
            Limit::At(deadline) => Some(deadline),
        }
    }
}
