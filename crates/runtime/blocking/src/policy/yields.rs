//! Whether yielding has been paying.
//!
//! A yield lets the awaited thread run if it shares the waiter's core. But beside a thread that
//! computes, a yield gives away a whole time slice, and no wake-up cuts that short. A thread pays
//! for such a loss out of what its polls have gained, so a program that sometimes computes keeps
//! yielding. A loss that it cannot pay bans yields in all threads that have no savings.

use locks_primitives::Value;

/// The nanoseconds that one thread's yielding polls have gained and not lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Savings(pub u32);

/// What a poll that sees its signal gains.
const GAIN: u32 = 8_000;
const MOST_SAVINGS: u32 = 20_000_000;
/// About the longest time slice. What a yield takes beyond it has some other cause.
const SLICE: u32 = 4_000_000;

impl Savings {
    #[inline]
    pub fn after_a_gain(self) -> Savings {
        Savings(self.0.saturating_add(GAIN).min(MOST_SAVINGS))
    }

    /// What is left after a slow yield, if they cover it.
    pub fn after_a_loss(self, nanos: u64) -> Option<Savings> {
        self.0.checked_sub(nanos.min(SLICE.into()) as u32).map(Savings)
    }
}

/// The process's latest ban. The first is as long as the loss, and each repeat eight times longer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ban {
    until: u64,
    repeats: u8,
}

/// With so many, the slow yields between bans take under 2% of the time.
const MOST_REPEATS: u8 = 2;
const LONGEST_BAN: u64 = (SLICE as u64) << (3 * MOST_REPEATS);
/// A loss is a repeat if it comes within so many times its length after the last ban.
const SOON: u64 = 8;

impl Ban {
    #[inline]
    fn is_running(self, now: u64) -> bool {
        self.until.wrapping_sub(now) <= LONGEST_BAN
    }

    #[inline]
    pub fn allows(self, savings: Savings, now: u64) -> bool {
        !self.is_running(now) || savings.0 >= SLICE
    }

    /// The ban after a loss that ends now. Those who lost the same time slice change nothing.
    pub fn after_a_loss(self, nanos: u64, now: u64) -> Ban {
        if self.is_running(now) {
            return self;
        }
        let is_repeat = now.wrapping_sub(self.until) <= nanos.saturating_mul(SOON);
        let repeats = if is_repeat { (self.repeats + 1).min(MOST_REPEATS) } else { 0 };
        Ban { until: now.wrapping_add(nanos.min(SLICE.into()) << (3 * repeats)) & !3, repeats }
    }
}

impl Value for Ban {
    type Word = u64;

    #[inline]
    fn encode(self) -> u64 {
        self.until | u64::from(self.repeats)
    }

    #[inline]
    fn decode(code: u64) -> Ban {
        Ban { until: code & !3, repeats: code as u8 & 3 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Waits every 20 µs for two seconds, while one yield in `every` loses a time slice. Gives the
    /// percentages of that time that were lost, and that were spent under a ban.
    fn run(every: u32) -> (u64, u64) {
        const START: u64 = 1 << 40;
        let (mut savings, mut ban) = (Savings::default(), Ban::default());
        let (mut now, mut yields, mut lost, mut banned) = (START, 0, 0, 0);
        while now < START + 2_000_000_000 {
            now += 20_000;
            if !ban.allows(savings, now) {
                banned += 20_000;
                continue;
            }
            if yields % every == 0 {
                (now, lost) = (now + 3_000_000, lost + 3_000_000);
                savings = savings.after_a_loss(3_000_000).unwrap_or_else(|| {
                    ban = Ban::decode(ban.after_a_loss(3_000_000, now).encode());
                    Savings::default()
                });
            }
            (savings, yields) = (savings.after_a_gain(), yields + 1);
        }
        (lost / 20_000_000, banned / 20_000_000)
    }

    #[test]
    fn beside_a_busy_loop_little_is_lost() {
        assert!(run(1).0 < 3 && run(10).0 < 3);
    }

    #[test]
    fn a_slow_yield_now_and_then_is_forgiven() {
        assert_eq!(run(1_000).1, 0);
    }
}
