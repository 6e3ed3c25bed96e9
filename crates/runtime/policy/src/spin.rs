//! Learns, for each lock, whether its heavy users should spin for it or take turns.
//!
//! When threads do real work between short sections, a waiter should get the lock at once, so that
//! they run in parallel. When they come straight back, each change of holder costs more in cache
//! misses than it gains, and one thread alone makes the most passages. Where the line lies depends
//! on the machine and on the data under the lock, so it is measured: time is cut into *epochs*, the
//! better way is used in most, and now and then the other gets a *trial*.

use locks_primitives::Value;

use crate::tuning::{EPOCH, SLICE};

/// An epoch has at least this many passages, so that one more or less decides nothing.
const EPOCH_PASSAGES: u32 = 24;
/// The most epochs between trials, which then take under 1% of the time.
const LONGEST_RUN: u8 = 128;
const MOST_RATE: u32 = (1 << 22) - 1;

/// A reading of the clock and of a lock's count of passages.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// The clock.
    pub time: u64,
    /// The count, of which only the low 24 bits are used.
    pub passages: u32,
}

/// What lies between two readings.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The time.
    pub nanos: u64,
    /// The passages in it.
    pub passages: u32,
}

impl Reading {
    /// A reading can be older than one that another thread has just made, and then no time has passed.
    #[inline]
    pub fn since(self, earlier: Reading) -> Span {
        let passages = self.passages.wrapping_sub(earlier.passages) & 0xff_ffff;
        Span { nanos: self.time.saturating_sub(earlier.time), passages }
    }
}

impl Span {
    /// Whether it is long enough to learn from.
    #[inline]
    pub fn is_an_epoch(self) -> bool {
        self.nanos >= EPOCH && (self.passages >= EPOCH_PASSAGES || self.is_a_lull())
    }

    /// Whether, as an epoch, it shows contention to be too rare to matter.
    #[inline]
    pub fn is_a_lull(self) -> bool {
        self.nanos > 2 * SLICE
    }

    /// Passages in 2²⁰ nanoseconds.
    fn rate(self) -> u32 {
        ((u64::from(self.passages) << 20) / self.nanos.max(1)).min(MOST_RATE.into()) as u32
    }
}

/// The experiment on one lock. At first its users spin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Experiment {
    spinning_rate: u32,
    turns_rate: u32,
    /// The epochs between trials, and those since the last.
    run: u8,
    run_so_far: u8,
    /// Whether much of the last epoch of spinning went into long spins.
    wasteful: bool,
    turns_now: bool,
    turns_are_best: bool,
}

impl Experiment {
    /// Whether heavy users are to take turns in this epoch.
    #[inline]
    pub fn takes_turns(self) -> bool {
        self.turns_now
    }

    /// The time from one passage to the next while all users spin.
    #[inline]
    pub fn period(self) -> u64 {
        (1 << 20) / u64::from(self.spinning_rate.max(1))
    }

    /// Whether the others, left alone, made about as many passages as all would have by spinning.
    pub fn is_brisk(self, span: Span) -> bool {
        let generous = Span { passages: span.passages + 1, ..span };
        span.passages != 0 && 4 * generous.rate() >= 3 * self.spinning_rate
    }

    /// What is known after one more epoch, of which waiters spent `spun` nanoseconds in long spins.
    pub fn after(mut self, epoch: Span, spun: u64) -> Self {
        if epoch.is_a_lull() {
            return Self::default();
        }
        if !self.turns_now {
            self.wasteful = spun > epoch.nanos * 2 / 5;
        }
        let average = if self.turns_now { &mut self.turns_rate } else { &mut self.spinning_rate };
        if self.turns_now != self.turns_are_best {
            *average = epoch.rate();
            return self.after_trial();
        }
        // An epoch can be slow by accident, as when a thread is preempted, but not fast.
        *average = epoch.rate().max(*average - average.saturating_sub(epoch.rate()) / 4);
        self.run_so_far = self.run_so_far.saturating_add(1);
        if self.run_so_far >= self.run.max(2) {
            self.turns_now = !self.turns_are_best;
        }
        self
    }

    /// Turns cost latency, so they must win clearly, unless they also save a core.
    fn after_trial(self) -> Self {
        let percent_needed = if self.wasteful { 90 } else { 115 };
        let best = 100 * self.turns_rate > percent_needed * self.spinning_rate;
        let run =
            if best == self.turns_are_best { 2 * self.run.clamp(2, LONGEST_RUN / 2) } else { 2 };
        Experiment { run, run_so_far: 0, turns_now: best, turns_are_best: best, ..self }
    }
}

impl Value for Experiment {
    type Word = u64;

    #[inline]
    fn encode(self) -> u64 {
        u64::from(self.turns_now)
            | u64::from(self.wasteful) << 1
            | u64::from(self.turns_are_best) << 2
            | u64::from(self.run) << 4
            | u64::from(self.run_so_far) << 12
            | u64::from(self.spinning_rate) << 20
            | u64::from(self.turns_rate) << 42
    }

    #[inline]
    fn decode(code: u64) -> Self {
        Experiment {
            turns_now: code & 1 != 0,
            wasteful: code & 2 != 0,
            turns_are_best: code & 4 != 0,
            run: (code >> 4) as u8,
            run_so_far: (code >> 12) as u8,
            spinning_rate: (code >> 20) as u32 & MOST_RATE,
            turns_rate: (code >> 42) as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs 1,000 epochs on a lock with these passages in each, and counts those of spinning.
    fn spinning_epochs(state: &mut Experiment, spinning: u32, turns: u32, spun: u64) -> usize {
        let mut run = || {
            let spins = !state.takes_turns();
            let epoch = Span { nanos: EPOCH, passages: if spins { spinning } else { turns } };
            *state = Experiment::decode(state.after(epoch, spun).encode());
            spins
        };
        (0..1000).filter(|_| run()).count()
    }

    #[test]
    fn the_faster_way_wins_and_a_change_of_load_is_noticed() {
        let mut state = Experiment::default();
        assert!(spinning_epochs(&mut state, 2000, 20_000, 0) < 20);
        assert!(spinning_epochs(&mut state, 2000, 1000, 0) > 850);
    }

    #[test]
    fn a_tie_goes_to_spinning_unless_that_burns_a_core() {
        assert!(spinning_epochs(&mut Experiment::default(), 100, 100, 0) > 980);
        assert!(spinning_epochs(&mut Experiment::default(), 100, 100, EPOCH) < 20);
    }

    #[test]
    fn a_lull_forgets_everything() {
        let mut state = Experiment::default();
        spinning_epochs(&mut state, 100, 1000, 0);
        assert_eq!(state.after(Span { nanos: 3 * SLICE, passages: 9 }, 0), Experiment::default());
    }
}
