//! A pthread condition variable in 8 bytes, for use with our mutexes and with glibc's.

use std::ffi::c_int;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, Release};

use libc::{EINVAL, ETIMEDOUT, clockid_t};
use locks_blocking::Park;
use locks_blocking::internal::{Alarm, Condition, Terms, Waited, nap};
use locks_primitives::Shared;

use crate::cancel;
use crate::deadline::Deadline;

/// A mutex as a wait sees it. Both calls give pthread's return code.
pub trait Relockable {
    /// Unlocks it for the length of a wait.
    fn give_up(&self) -> c_int;
    /// Locks it again.
    fn take_back(&self) -> c_int;
}

/// The bytes of a condition variable. All zeros is one on the realtime clock.
///
/// It is no longer than a pointer, which is all that the oldest version of the symbols promises.
#[repr(C, align(8))]
pub struct Cond {
    condition: Condition,
    /// `MARK` and the clock, or zero from a static initialiser.
    mark: AtomicU32,
}

/// In glibc's layout this word is the top of a count of waits, which never gets so high.
const MARK: u32 = 0x4c4b_0000;

impl Cond {
    /// A condition variable whose timed waits follow `clock`, which is realtime or monotonic.
    pub const fn new(clock: clockid_t) -> Cond {
        Cond { condition: Condition::INIT, mark: AtomicU32::new(MARK | clock as u32 & 1) }
    }

    /// Makes a static initialiser's zeros what [`new`](Self::new) gives.
    pub(crate) fn mark(&self) {
        self.mark.store(MARK, Release);
    }

    /// Whether it is known to be ours.
    #[inline]
    pub(crate) fn is_marked(&self) -> bool {
        self.mark.load(Relaxed) & !1 == MARK
    }

    /// The clock of `pthread_cond_timedwait`.
    pub fn clock(&self) -> clockid_t {
        (self.mark.load(Relaxed) & 1) as clockid_t
    }

    /// `pthread_cond_signal`.
    #[inline]
    pub fn signal(&self) {
        self.condition.notify::<Park>(1);
    }

    /// `pthread_cond_broadcast`.
    #[inline]
    pub fn broadcast(&self) {
        self.condition.notify::<Park>(usize::MAX);
    }

    /// `pthread_cond_destroy`. As in glibc, it waits for the waiters that nobody has woken.
    pub fn destroy(&self) {
        let mut nanos = 50_000;
        while self.condition.has_waiters::<Park>() {
            nap(nanos);
            nanos = (2 * nanos).min(100_000_000);
        }
    }

    /// `pthread_cond_clockwait`, a cancellation point.
    pub fn wait(&self, mutex: &impl Relockable, deadline: Option<Deadline<'_>>) -> c_int {
        if deadline.is_some_and(Deadline::is_malformed) {
            return EINVAL;
        }
        let mut terms = Terms::<Park> { deadline: None, cancel: Some(cancel::cancellable_sleep) };
        match deadline.map(|deadline| deadline.alarm().map_err(|_| deadline.clock)).transpose() {
            Ok(alarm) => {
                // A wait that is notified before it sleeps would miss a pending request.
                cancel::point();
                terms.deadline = alarm;
            }
            // Before the epoch, glibc times out without looking for one.
            Err(clock) => terms = Terms::until(Alarm::Exact(clock, 0)),
        }
        cancel::deferred(|_| {
            let mut refusal = 0;
            let wait = || {
                self.condition.wait(&terms, || {
                    refusal = mutex.give_up();
                    refusal == 0
                })
            };
            match cancel::with_cleanup(wait, &|| _ = mutex.take_back()) {
                Waited::Refused => refusal,
                waited => match mutex.take_back() {
                    0 if waited == Waited::TimedOut => ETIMEDOUT,
                    code => code,
                },
            }
        })
    }
}
