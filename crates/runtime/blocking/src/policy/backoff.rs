//! Stops spinning for a lock where that does not pay: behind long sections, or holders that are not
//! running.

/// After f failures in a row, 2ᶠ⁻¹ - 1 chances to spin are passed up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SpinBackoff {
    failures: u8,
    to_skip: u8,
}

const MOST_FAILURES: u8 = 9;

impl SpinBackoff {
    /// Whether to take this chance. If so, [`record`](Self::record) how it went.
    #[inline]
    pub fn worth_trying(&mut self) -> bool {
        let skips = self.to_skip != 0;
        self.to_skip -= u8::from(skips);
        !skips
    }

    #[inline]
    pub fn record(&mut self, success: bool) {
        if success {
            self.failures /= 2;
        } else {
            self.failures = self.failures.saturating_add(1).min(MOST_FAILURES);
            self.to_skip = ((1u32 << (self.failures - 1)) - 1) as u8;
        }
    }
}

impl From<u32> for SpinBackoff {
    #[inline]
    fn from(bits: u32) -> Self {
        SpinBackoff { failures: bits as u8, to_skip: (bits >> 8) as u8 }
    }
}

impl From<SpinBackoff> for u32 {
    #[inline]
    fn from(backoff: SpinBackoff) -> u32 {
        u32::from(backoff.failures) | u32::from(backoff.to_skip) << 8
    }
}

#[test]
fn tries_become_rare_while_they_fail_and_return_with_success() {
    let mut backoff = SpinBackoff::default();
    let mut tries = |chances, success| {
        (0..chances)
            .filter(|_| backoff.worth_trying().then(|| backoff.record(success)).is_some())
            .count()
    };
    assert_eq!(tries(511, false), 9);
    assert_eq!(tries(2560, false), 10);
    assert_eq!(tries(1000, true), 1000);
}
