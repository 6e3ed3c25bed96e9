//! Time: the callers' deadlines, and a cheap rough clock for our own budgets.

use std::time::Duration;

use super::sys;

/// A clock of the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Never set.
    Monotonic,
    /// The time of day. Its deadlines follow changes to it.
    Realtime,
}

/// A point in time.
#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    /// The clock that it is on.
    pub clock: Clock,
    /// Since that clock's epoch.
    pub nanos: u64,
}

impl Deadline {
    /// This long from now.
    pub fn after(duration: Duration) -> Deadline {
        Deadline::on(Clock::Monotonic, duration.as_nanos().try_into().unwrap_or(u64::MAX))
    }

    /// This many nanoseconds from now.
    pub(super) fn on(clock: Clock, nanos: u64) -> Deadline {
        Deadline { clock, nanos: sys::now(clock).saturating_add(nanos) }
    }

    /// The nanoseconds until it.
    pub(super) fn remaining(self) -> u64 {
        self.nanos.saturating_sub(sys::now(self.clock))
    }
}

/// Nanoseconds, give or take a half, from the processor's counter. Unlike `clock_gettime` it cannot
/// have been replaced by a function that locks a mutex.
#[inline]
pub fn rough_now() -> u64 {
    #[cfg(all(target_os = "linux", not(miri)))]
    if super::Restriction::NoCounter.holds() {
        return sys::now(Clock::Monotonic);
    }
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
