//! The condition variables that stay glibc's, which are the process-shared ones.
//!
//! glibc's wait unlocks the mutex with internal code, which suits the default lock only. In place
//! of a mutex on another lock it gets a [proxy](super::proxy).

use std::ffi::c_int;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicU32, AtomicU64};

use libc::{EINVAL, pthread_cond_t, pthread_mutex_t, timespec};
use locks_interpose::next;

use super::proxy::{self, Proxy};
use crate::cancel;
use crate::cond::{Cond, Relockable};
use crate::deadline::Deadline;

/// What a call makes of a static initialiser's zeros, on which nobody has waited yet.
#[derive(Clone, Copy)]
pub enum IfUnused {
    /// The variable is ours from now on.
    Claim,
    /// It is ours for this call, which has no waiter to wake and so writes nothing.
    Borrow,
}

/// Tells a static initialiser's zeros from glibc's object, and says whether the call is ours.
///
/// glibc's starts with a count of waits. While that is zero, so is all the rest but for the flags
/// in `__wrefs`, which has moved from byte 36 to byte 28 without a new version. The match is exact
/// because what follows an object of the oldest version may be anything.
///
/// # Safety
///
/// `raw` must be valid, and `ours` its start.
#[cold]
unsafe fn is_ours_unmarked(ours: &Cond, raw: *mut pthread_cond_t, if_unused: IfUnused) -> bool {
    /// What follows the count, with each field as wide as glibc's own accesses.
    #[repr(C)]
    struct Rest {
        group_start: AtomicU64,
        words: [AtomicU32; 6],
    }

    // SAFETY: the object is 48 bytes long, or else its neighbours are merely read.
    let Rest { group_start, words } = unsafe { &*raw.byte_add(8).cast() };
    let words = words.each_ref().map(|word| word.load(Acquire));
    let is_unused_shared = matches!(words, [0, 0, 0, 0, 0, 1 | 3] | [0, 0, 0, 1 | 3, 0, 0])
        && group_start.load(Acquire) == 0;
    // The count comes last, since glibc's first waiter changes it before the rest.
    match if_unused {
        IfUnused::Claim if !is_unused_shared => ours.mark(),
        IfUnused::Borrow if !is_unused_shared => ours.is_unused() || ours.is_marked(),
        _ => ours.is_marked(),
    }
}

/// A condition variable that is glibc's.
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
    pub unsafe fn or_ours<'a>(
        raw: *mut pthread_cond_t,
        if_unused: IfUnused,
    ) -> Result<SharedCond, &'a Cond> {
        // SAFETY: ours is a prefix of glibc's, and any bytes are valid for it.
        let ours = unsafe { &*raw.cast::<Cond>() };
        // SAFETY: the caller's promise.
        if ours.is_marked() || unsafe { is_ours_unmarked(ours, raw, if_unused) } {
            Err(ours)
        } else {
            Ok(SharedCond { raw })
        }
    }

    #[cold]
    pub fn signal(self) -> c_int {
        proxy::pass(self.raw);
        // SAFETY: the object is glibc's.
        unsafe { next::pthread_cond_signal(self.raw) }
    }

    #[cold]
    pub fn broadcast(self) -> c_int {
        proxy::pass(self.raw);
        // SAFETY: the object is glibc's.
        unsafe { next::pthread_cond_broadcast(self.raw) }
    }

    pub fn destroy(self) -> c_int {
        // SAFETY: the object is glibc's.
        unsafe { next::pthread_cond_destroy(self.raw) }
    }

    /// Waits with glibc's own code.
    ///
    /// # Safety
    ///
    /// That must be able to unlock and lock `mutex`.
    pub unsafe fn wait(self, mutex: *mut pthread_mutex_t, limit: Limit<'_>) -> c_int {
        // SAFETY: glibc can use both objects, and the times are references.
        unsafe {
            match limit {
                Limit::None => next::pthread_cond_wait(self.raw, mutex),
                Limit::OwnClock(time) => next::pthread_cond_timedwait(self.raw, mutex, time),
                Limit::At(at) => {
                    next::pthread_cond_clockwait(self.raw, mutex, at.clock_id(), at.time)
                }
            }
        }
    }

    /// Waits with a mutex that glibc cannot use.
    pub fn wait_by_proxy(self, mutex: &impl Relockable, limit: Limit<'_>) -> c_int {
        if limit.on(libc::CLOCK_REALTIME).is_some_and(Deadline::is_malformed) {
            return EINVAL;
        }
        // SAFETY: the proxy is a mutex of glibc's, and glibc's wait ends holding it, even if the
        // thread is cancelled.
        cancel::deferred(|| unsafe {
            let lease = Proxy::lease(self.raw);
            let proxy = lease.mutex();
            next::pthread_mutex_lock(proxy);
            let refusal = mutex.give_up();
            let finish = || {
                next::pthread_mutex_unlock(proxy);
                lease.give_back();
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
