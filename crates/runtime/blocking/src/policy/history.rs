//! Whether polling for a signal has been paying, as an account in nanoseconds.
//!
//! A poll that sees its signal earns what the sleep would have cost, and every poll pays for the
//! processor time that it burned. A thread polls while its account is in credit. Each short sleep
//! adds a sliver, so polling is tried now and then, at a small share of what the sleeps cost.

/// One thread's account with one object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History {
    credit: i32,
    /// How many more times it may poll in a crowd.
    passes: u8,
}

/// The processor time of a sleep and its wake-up.
const SLEEP_COST: i64 = 6_000;
/// The delay that they add to a hand-off.
const SLEEP_DELAY: i64 = 15_000;
/// What one short sleep adds.
const REPAYMENT: i64 = 400;
/// The credit that a poll needs, so that a thread's first waits sleep at once. A signal's handler
/// interrupts a semaphore's sleep but not its poll, and a lone wait should behave as on glibc.
const LEAST_CREDIT: i32 = 4 * REPAYMENT as i32;
/// After a longer wait, no poll could have come near.
const HOPELESS: u64 = 2_000_000;
/// What a run of good polls can save up for a run of bad ones.
const MOST_CREDIT: i64 = 400_000;

/// The polls in a crowd that one short sleep allows.
const PASSES: u8 = 32;

/// How one wait went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The processor time that its poll took.
    pub burned: u64,
    /// Whether that saw the signal.
    pub succeeded: bool,
    /// The whole wait.
    pub waited: u64,
    /// Whether time is worth more than processor time to this thread just now.
    pub is_urgent: bool,
    /// Whether several others were polling already.
    pub is_crowded: bool,
}

impl History {
    #[inline]
    pub fn should_poll(self, is_crowded: bool) -> bool {
        self.credit >= LEAST_CREDIT && (!is_crowded || self.passes != 0)
    }

    #[inline]
    pub fn after(self, outcome: Outcome) -> History {
        let burned = outcome.burned.min(MOST_CREDIT as u64) as i64;
        let change = match outcome {
            Outcome { succeeded: true, is_urgent: true, .. } => SLEEP_DELAY - burned / 4,
            Outcome { succeeded: true, .. } => SLEEP_COST - burned,
            Outcome { waited: ..HOPELESS, .. } => REPAYMENT - burned,
            _ => -burned,
        };
        let credit = (i64::from(self.credit) + change).clamp(-MOST_CREDIT, MOST_CREDIT) as i32;
        // A thread that is soon woken though a crowd was polling is needed, and should poll too.
        let passes = match outcome {
            Outcome { is_crowded: false, .. } => self.passes,
            Outcome { succeeded: false, waited: ..HOPELESS, .. } => PASSES,
            _ => self.passes.saturating_sub(1),
        };
        History { credit, passes }
    }
}

impl From<u32> for History {
    #[inline]
    fn from(bits: u32) -> History {
        History { credit: bits as i32 >> 8, passes: bits as u8 }
    }
}

impl From<History> for u32 {
    #[inline]
    fn from(history: History) -> u32 {
        (history.credit << 8) as u32 | u32::from(history.passes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: u64 = 50_000;

    /// Goes through 10,000 waits with these lengths in turn. Gives the polls that succeeded, and the
    /// processor time that a wait burned on average.
    fn run(history: &mut History, lengths: &[u64], conditions: Outcome) -> (u64, u64) {
        let (mut successes, mut total) = (0, 0);
        for &waited in lengths.iter().cycle().take(10_000) {
            let polls = history.should_poll(conditions.is_crowded);
            let (burned, succeeded) =
                (u64::from(polls) * waited.min(BUDGET), polls && waited < BUDGET);
            let after = history.after(Outcome { burned, succeeded, waited, ..conditions });
            *history = u32::from(after).into();
            assert_eq!(*history, after);
            (successes, total) = (successes + u64::from(succeeded), total + burned);
        }
        (successes, total / 10_000)
    }

    fn urgent() -> Outcome {
        Outcome { is_urgent: true, ..Outcome::default() }
    }

    #[test]
    fn short_waits_are_polled_even_after_long_ones() {
        let mut history = History::default();
        assert_eq!(run(&mut history, &[20_000], urgent()).0, 9_996);
        assert_eq!(run(&mut history, &[100_000], urgent()).0, 0);
        assert!(run(&mut history, &[20_000], urgent()).0 > 9_800);
    }

    #[test]
    fn an_idle_pool_burns_a_small_share_of_what_its_sleeps_cost() {
        for lengths in [&[100_000][..], &[500_000, 30_000], &[5_000_000]] {
            let (_, burned) = run(&mut History::default(), lengths, Outcome::default());
            assert!(burned < SLEEP_COST as u64, "{lengths:?} burns {burned} ns");
        }
        assert!(run(&mut History::default(), &[100_000], urgent()).1 < SLEEP_COST as u64 / 10);
    }

    #[test]
    fn a_thread_in_no_hurry_polls_only_where_that_is_cheaper_than_sleeping() {
        assert_eq!(run(&mut History::default(), &[3_000], Outcome::default()).0, 9_996);
        assert!(run(&mut History::default(), &[30_000], Outcome::default()).0 < 200);
    }

    #[test]
    fn only_those_who_are_needed_join_a_crowd() {
        let crowded = Outcome { is_crowded: true, ..urgent() };
        assert_eq!(run(&mut History::default(), &[5_000_000], crowded), (0, 0));
        assert!(run(&mut History::default(), &[10_000], crowded).0 > 9_500);
    }
}
