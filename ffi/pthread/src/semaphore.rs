//! Semaphores, with glibc's errors and cancellation points.

use std::ffi::{c_int, c_uint};

use libc::{EAGAIN, EINTR, EINVAL, EOVERFLOW, ETIMEDOUT};
use locks_blocking::Park;
use locks_blocking::internal::{PosixSemaphore, Taken};
use locks_interpose::handlers::Watch;
use locks_primitives::{ReadWrite, Register, Relaxed};

use crate::cancel::{self, Cancellable};
use crate::deadline::Deadline;
use crate::observer::{Awaited, observed};

/// The start of a `sem_t`. Each operation gives zero or a value for `errno`.
#[repr(C)]
pub struct Semaphore {
    units: PosixSemaphore,
    /// Not zero if the semaphore is shared between processes, and so glibc's.
    shared: Register<u32>,
}

impl Semaphore {
    /// Makes it a private semaphore with this value.
    #[inline]
    pub fn init(&self, value: c_uint) -> c_int {
        if value > PosixSemaphore::MAX {
            return EINVAL;
        }
        self.units.reset::<Park>(value);
        Park::write(&self.shared, 0, Relaxed);
        0
    }

    /// Whether it is shared between processes, and so glibc's.
    #[inline]
    pub fn is_shared(&self) -> bool {
        Park::read(&self.shared, Relaxed) != 0
    }

    /// `sem_getvalue`.
    #[inline]
    pub fn value(&self) -> c_int {
        self.units.value::<Park>() as c_int
    }

    /// `sem_post`.
    #[inline]
    pub fn post(&self) -> c_int {
        if self.units.post::<Park>() { 0 } else { EOVERFLOW }
    }

    /// `sem_trywait`.
    #[inline]
    pub fn try_wait(&self) -> c_int {
        if self.units.try_take::<Park>() { 0 } else { EAGAIN }
    }

    /// `sem_wait` and `sem_timedwait`, which act on a cancellation even if there is a unit.
    #[inline]
    pub fn wait(&self, deadline: Option<Deadline<'_>>) -> c_int {
        if deadline.is_some_and(Deadline::is_malformed) {
            return EINVAL;
        }
        cancel::point();
        if self.units.try_take::<Park>() { 0 } else { self.block(deadline) }
    }

    /// `sem_clockwait`, which does so only if it has to wait.
    #[inline]
    pub fn clock_wait(&self, deadline: Option<Deadline<'_>>) -> c_int {
        match deadline {
            Some(deadline) if deadline.is_malformed() => EINVAL,
            _ if self.units.try_take::<Park>() => 0,
            _ => self.wait(deadline),
        }
    }

    #[inline(never)]
    fn block(&self, deadline: Option<Deadline<'_>>) -> c_int {
        let limit = match deadline.map(Deadline::checked).transpose() {
            Ok(limit) => limit,
            Err(code) => return code,
        };
        let watch = Watch::begin();
        let interrupted = watch.as_ref().map(|watch| || watch.interrupted(limit.is_some()));
        let wait = || self.units.wait::<Park, Cancellable>(limit, interrupted);
        match observed(Awaited::Semaphore, self, limit.is_some(), Taken::Unit, wait) {
            Taken::Unit => 0,
            Taken::TimedOut => ETIMEDOUT,
            Taken::Interrupted => EINTR,
        }
    }
}

/// What the semaphore functions return for a code: zero, or -1 with `errno` set.
#[inline]
pub fn through_errno(code: c_int) -> c_int {
    #[cold]
    fn fail(code: c_int) -> c_int {
        // SAFETY: the location is this thread's.
        unsafe { *libc::__errno_location() = code };
        -1
    }

    if code == 0 { 0 } else { fail(code) }
}
