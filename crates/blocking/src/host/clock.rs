//! Time: the callers' deadlines, and a cheap rough clock for our own budgets.

use std::hint::spin_loop;
use std::time::Duration;

use super::{cores, sys};

/// How long the first in line lets itself be overtaken, in nanoseconds.
pub const PATIENCE: u64 = 1_000_000;

/// A clock of the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Never set.
    Monotonic,
    /// The time of day. Its deadlines follow changes to it.
    Realtime,
}

/// A point in time, in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub enum Alarm {
    /// On a clock of the kernel.
    Exact(Clock, u64),
    /// On the rough clock.
    Rough(u64),
}

/// When a sleep ends.
#[derive(Clone, Copy, Debug)]
pub enum Timeout {
    Never,
    After(u64),
    At(Clock, u64),
}

impl Alarm {
    /// This long from now.
    pub fn after(duration: Duration) -> Alarm {
        let nanos = duration.as_nanos().try_into().unwrap_or(u64::MAX);
        Alarm::Exact(Clock::Monotonic, sys::now(Clock::Monotonic).saturating_add(nanos))
    }

    pub(super) fn patience() -> Alarm {
        Alarm::Rough(rough_now() + PATIENCE)
    }

    /// The time now and the alarm's time.
    fn read(self) -> (u64, u64) {
        match self {
            Alarm::Exact(clock, at) => (sys::now(clock), at),
            Alarm::Rough(at) => (rough_now(), at),
        }
    }

    pub(super) fn remaining(self) -> u64 {
        let (now, at) = self.read();
        match (self, at.saturating_sub(now)) {
            // The cores' counters disagree, and the thread has moved.
            (Alarm::Rough(_), left) if left > PATIENCE => 0,
            (_, left) => left,
        }
    }

    /// Starts beyond the kernel's next tick, which spares it reprogramming the timer hardware, and
    /// grows so fast that a thread blocked for a day wakes seven times.
    pub(super) fn backstop(self) -> u64 {
        let (now, at) = self.read();
        now.saturating_sub(at).saturating_mul(16).saturating_add(5 * PATIENCE)
    }
}

/// The earlier of a deadline and a time-out from now.
pub fn earlier(deadline: Option<Alarm>, timeout: Option<u64>) -> Timeout {
    match (deadline, timeout) {
        (None, None) => Timeout::Never,
        (None, Some(nanos)) => Timeout::After(nanos),
        (Some(Alarm::Exact(clock, at)), None) => Timeout::At(clock, at),
        (Some(Alarm::Exact(clock, at)), Some(nanos)) => {
            Timeout::At(clock, at.min(sys::now(clock).saturating_add(nanos)))
        }
        (Some(rough), _) => Timeout::After(rough.remaining().min(timeout.unwrap_or(u64::MAX))),
    }
}

/// Nanoseconds, give or take a half, from the processor's counter. Unlike `clock_gettime` it cannot
/// have been replaced by a function that locks a mutex.
#[inline]
pub fn rough_now() -> u64 {
    cfg_select! {
        all(target_arch = "x86_64", not(miri)) => {
            // SAFETY: every x86-64 has the instruction.
            let ticks = unsafe { std::arch::x86_64::_rdtsc() };
            // The counter runs at 2 to 4 GHz; this takes it for 2.67.
            (ticks >> 3) * 3
        }
        all(target_arch = "aarch64", target_os = "linux", not(miri)) => {
            let (ticks, hertz): (u64, u64);
            // SAFETY: Linux lets programs read both registers.
            unsafe {
                std::arch::asm!(
                    "mrs {}, cntvct_el0",
                    "mrs {}, cntfrq_el0",
                    out(reg) ticks,
                    out(reg) hertz,
                    options(nomem, nostack, preserves_flags),
                );
            }
            ticks.wrapping_mul((1_000_000_000 / hertz.max(1)).max(1))
        }
        _ => { sys::now(Clock::Monotonic) }
    }
}

/// Spins on `attempt` for about this many nanoseconds. Budgets are times, because the cost of a
/// pause differs tenfold between processors. On one core it does not try at all.
#[inline]
pub fn poll_for<R>(nanos: u64, mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    if cores::only_one() {
        return None;
    }
    let start = rough_now();
    loop {
        spin_loop();
        let result = attempt();
        if result.is_some() || rough_now().wrapping_sub(start) >= nanos {
            return result;
        }
    }
}
