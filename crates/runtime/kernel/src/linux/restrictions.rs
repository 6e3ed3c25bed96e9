//! What the process may not do, or may be killed for.
//!
//! The one rule: a wait uses nothing that glibc's would not, unless that is known to be safe.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// Something that waits must allow for. Once it is imposed, it holds for the whole process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restriction {
    /// The library has not yet looked at the process.
    Unstarted,
    /// It never will, as it serves no call.
    Idle,
    /// Nothing tells it of a restriction that the program adds later. Only a preload is told.
    Unwatched,
    /// A seccomp filter may forbid any call that the loader does not make.
    Filter,
    /// The program itself has added one, which may forbid those too.
    OwnFilter,
    /// A filter may forbid `sched_yield`.
    NoYield,
    /// A filter forbids `FUTEX_WAKE_BITSET`.
    NoWakeByBits,
    /// Reading the processor's counter may raise a signal, or the counter stands still.
    NoCounter,
    /// `LOCKS_SPIN=off`.
    NoSpin,
    /// A control group limits its processor time.
    Quota,
    /// A thread may have a timer slack above the default.
    Slack,
    /// It was started with a real-time priority, which its threads inherit.
    RealTime,
}

use Restriction::*;

static IMPOSED: AtomicU32 = AtomicU32::new(Unstarted.bit() | Unwatched.bit());

impl Restriction {
    const fn bit(self) -> u32 {
        1 << self as u32
    }

    /// Has every wait from now on allow for it.
    pub fn impose(self) {
        IMPOSED.fetch_or(self.bit(), Relaxed);
    }

    pub(super) fn lift(self) {
        IMPOSED.fetch_and(!self.bit(), Relaxed);
    }

    /// Whether it has been imposed.
    #[inline(always)]
    pub fn holds(self) -> bool {
        any([self])
    }
}

#[inline(always)]
pub(super) fn any<const N: usize>(these: [Restriction; N]) -> bool {
    IMPOSED.load(Relaxed) & these.iter().fold(0, |bits, it| bits | it.bit()) != 0
}

/// Whether a seccomp filter may forbid a call that glibc's waits do not make. `LOCKS_SPIN=off`
/// is how a user tells of one that cannot be seen.
#[inline]
pub fn is_confined() -> bool {
    any([Unstarted, Unwatched, Filter, OwnFilter, NoSpin])
}
