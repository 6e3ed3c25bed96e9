//! Whether polling has been paying, as an account in nanoseconds.
//!
//! To *poll* is to spin or yield instead of sleeping. A poll that succeeds earns what the sleep would
//! have cost, and every poll pays for the processor time that it burned. A thread polls while its
//! account is in credit. Each short sleep adds a sliver, so polling is tried again now and then, at a
//! small share of what the sleeps cost.

use crate::tuning::{DEAREST_SLEEP, DELAY, LONGEST_POLL, SLEEP_COST, SLICE};

/// The processor time that one thread's sleeps have been taking, with their wake-ups. It differs
/// tenfold with the machine, and with whether the waker is on the same core.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SleepCost(pub u16);

impl SleepCost {
    /// What to reckon with.
    #[inline]
    pub fn nanos(self) -> u64 {
        u64::from(self.0).max(SLEEP_COST)
    }

    /// The average after a sleep that took this much of the sleeper's time. It takes the waker as much.
    pub fn after(self, nanos: u64) -> SleepCost {
        SleepCost(((3 * u64::from(self.0) + 2 * nanos.min(DEAREST_SLEEP / 2)) / 4) as u16)
    }
}

/// One thread's account with one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Account(pub i32);

/// How one wait went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The processor time that its poll took.
    pub burned: u64,
    /// Whether that ended the wait.
    pub succeeded: bool,
    /// The whole wait.
    pub waited: u64,
    /// Whether time is worth more than processor time to this thread just now.
    pub is_urgent: bool,
    /// What a sleep would cost.
    pub sleep: SleepCost,
}

/// A short sleep adds one part in so many of its cost.
const REPAYMENT: i64 = 16;
/// What a run of good polls can save up for a run of bad ones.
const MOST_CREDIT: i64 = 8 * LONGEST_POLL as i64;

impl Account {
    /// The least that is in credit. One that starts from zero gets here by four short sleeps.
    pub const OPEN: Account = Account(4 * SLEEP_COST as i32 / REPAYMENT as i32);

    /// Whether to poll.
    #[inline]
    pub fn is_in_credit(self) -> bool {
        self.0 >= Self::OPEN.0
    }

    /// The account after one more wait.
    #[inline]
    pub fn after(self, outcome: Outcome) -> Account {
        let burned = outcome.burned.min(MOST_CREDIT as u64) as i64;
        let sleep = outcome.sleep.nanos() as i64;
        let credit = i64::from(self.0);
        let credit = match outcome {
            Outcome { succeeded: true, is_urgent: true, .. } => credit + sleep + DELAY - burned / 2,
            Outcome { succeeded: true, .. } => credit + sleep - burned,
            // No poll could have come near, so what was saved in busier times counts for little.
            Outcome { waited: SLICE.., .. } => credit.min(2 * LONGEST_POLL as i64) - burned,
            _ => credit + sleep / REPAYMENT - burned,
        };
        Account(credit.clamp(-MOST_CREDIT, MOST_CREDIT) as i32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Goes through 10,000 waits with these lengths in turn. Gives the polls that succeeded, and the
    /// processor time that a wait burned on average.
    fn run(account: &mut Account, lengths: &[u64], is_urgent: bool) -> (u64, u64) {
        run_with(SleepCost::default(), account, lengths, is_urgent)
    }

    fn run_with(
        sleep: SleepCost,
        account: &mut Account,
        lengths: &[u64],
        is_urgent: bool,
    ) -> (u64, u64) {
        let (mut successes, mut total) = (0, 0);
        for &waited in lengths.iter().cycle().take(10_000) {
            let polls = account.is_in_credit();
            let burned = u64::from(polls) * waited.min(LONGEST_POLL);
            let succeeded = polls && waited < LONGEST_POLL;
            *account = account.after(Outcome { burned, succeeded, waited, is_urgent, sleep });
            (successes, total) = (successes + u64::from(succeeded), total + burned);
        }
        (successes, total / 10_000)
    }

    #[test]
    fn short_waits_are_polled_even_after_long_ones() {
        let mut account = Account(0);
        assert_eq!(run(&mut account, &[20_000], true).0, 9_996);
        assert_eq!(run(&mut account, &[100_000], true).0, 0);
        assert!(run(&mut account, &[20_000], true).0 > 9_800);
    }

    #[test]
    fn an_idle_pool_burns_a_small_share_of_what_its_sleeps_cost() {
        assert!(run(&mut Account(0), &[100_000], true).1 < SLEEP_COST / 10);
        assert!(run(&mut Account(0), &[500_000, 30_000], false).1 < SLEEP_COST / 10);
        assert_eq!(run(&mut Account(0), &[5_000_000], false).1, 0);
    }

    #[test]
    fn savings_do_not_outlast_a_lull() {
        let lull = Outcome { burned: LONGEST_POLL, waited: SLICE, ..Outcome::default() };
        assert!(!Account(MOST_CREDIT as i32).after(lull).after(lull).is_in_credit());
    }

    #[test]
    fn a_thread_in_no_hurry_polls_only_where_that_is_cheaper_than_sleeping() {
        assert_eq!(run(&mut Account(0), &[3_000], false).0, 9_996);
        assert!(run(&mut Account(0), &[30_000], false).0 < 200);
    }

    #[test]
    fn dear_sleeps_make_longer_polls_pay() {
        let dear = (0..20).fold(SleepCost::default(), |cost, _| cost.after(10_000));
        assert!(run(&mut Account(0), &[15_000], false).0 < 500);
        assert!(run_with(dear, &mut Account(0), &[15_000], false).0 > 9_990);
        assert!(run_with(dear, &mut Account(0), &[100_000], true).1 < dear.nanos() / 10);
    }

    #[test]
    fn one_odd_sleep_is_soon_forgotten() {
        let odd = SleepCost::default().after(u64::MAX);
        assert!(odd.nanos() < 2 * SLEEP_COST && odd.after(1_000).nanos() == SLEEP_COST);
        assert!((0..99).fold(odd, |cost, _| cost.after(SLICE)).nanos() <= DEAREST_SLEEP);
    }
}
