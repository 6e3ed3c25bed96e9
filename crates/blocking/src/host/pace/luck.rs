//! Stops spinning where it does not pay: behind long sections, or holders that are not running.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

/// After f failures in a row, 2ᶠ⁻¹ - 1 chances to spin are passed up.
pub struct Luck {
    failures: AtomicU8,
    to_skip: AtomicU8,
}

const MOST_FAILURES: u8 = 9;

impl Luck {
    pub const fn new() -> Luck {
        Luck { failures: AtomicU8::new(0), to_skip: AtomicU8::new(0) }
    }

    /// Whether to take this chance. If so, [`record`](Self::record) how it went.
    #[inline]
    pub fn worth_trying(&self) -> bool {
        let to_skip = self.to_skip.load(Relaxed);
        if to_skip != 0 {
            self.to_skip.store(to_skip - 1, Relaxed);
        }
        to_skip == 0
    }

    /// The failures in a row so far.
    #[inline]
    pub fn failures(&self) -> u8 {
        self.failures.load(Relaxed)
    }

    /// A run of successes writes nothing, so the line stays in every waiter's cache.
    #[inline]
    pub fn record(&self, success: bool) {
        let failures = self.failures();
        if !success {
            let failures = (failures + 1).min(MOST_FAILURES);
            self.failures.store(failures, Relaxed);
            self.to_skip.store(((1u32 << (failures - 1)) - 1) as u8, Relaxed);
        } else if failures != 0 {
            self.failures.store(failures / 2, Relaxed);
        }
    }
}
