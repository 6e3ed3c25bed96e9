//! Learns, for each mutex, whether its waiters should take turns or stand back.
//!
//! When threads do real work between short sections, a waiter should get the lock at once, so that
//! they run in parallel. When they come straight back, each change of holder costs more in cache
//! misses than it gains, and one thread alone makes the most passages. Where the line lies depends
//! on the machine and on the data under the lock, so it is measured: time is cut into *epochs*, the
//! better mode is used in most, and now and then the other gets a *trial*.

use locks_primitives::Value;

/// An epoch lasts at least this many nanoseconds and passages.
const EPOCH: u64 = 200_000;
const EPOCH_PASSAGES: u32 = 24;
/// After a longer epoch contention is too rare to matter.
const LULL: u64 = 5_000_000;
/// The most epochs between trials.
const LONGEST_RUN: u8 = 128;
const MOST_RATE: u32 = (1 << 22) - 1;

/// How waiters behave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpinMode {
    /// They poll, and take the lock as soon as it is free.
    Eager,
    /// They leave it to the running thread for a while. One may spin meanwhile.
    Patient,
    /// The same, but asleep, since spinning would gain nothing.
    Sleepy,
}

/// A reading of the rough clock and of a lock's count of passages.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub time: u64,
    pub passages: u32,
}

/// The time between two readings, and the passages in it.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub nanos: u64,
    pub passages: u32,
}

impl Reading {
    /// A reading can be older than one that another thread has just made, and then no time has passed.
    #[inline]
    pub fn since(self, earlier: Reading) -> Span {
        let nanos = (self.time.wrapping_sub(earlier.time) as i64).max(0) as u64;
        Span { nanos, passages: self.passages.wrapping_sub(earlier.passages) & 0xff_ffff }
    }
}

impl Span {
    #[inline]
    pub fn is_an_epoch(self) -> bool {
        self.nanos >= EPOCH && (self.passages >= EPOCH_PASSAGES || self.is_a_lull())
    }

    #[inline]
    pub fn is_a_lull(self) -> bool {
        self.nanos > LULL
    }

    /// Passages in 2²⁰ nanoseconds.
    fn rate(self) -> u32 {
        ((u64::from(self.passages) << 20) / self.nanos.max(1)).min(MOST_RATE.into()) as u32
    }
}

/// The experiment on one mutex. It starts with eager waiters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContentionStats {
    eager_rate: u32,
    patient_rate: u32,
    /// The epochs between trials, and those since the last.
    run: u8,
    run_so_far: u8,
    /// Whether much of the last eager epoch went into long spins.
    wasteful: bool,
    patient_now: bool,
    patient_is_best: bool,
}

impl ContentionStats {
    #[inline]
    pub fn mode(self) -> SpinMode {
        match (self.patient_now, self.wasteful) {
            (false, _) => SpinMode::Eager,
            (true, false) => SpinMode::Patient,
            (true, true) => SpinMode::Sleepy,
        }
    }

    /// Whether eager waiters make at least about this many passages in a millisecond.
    #[inline]
    pub fn has_eager_rate(self, rate: u32) -> bool {
        self.eager_rate >= rate
    }

    /// Whether eager waiters have been spending much of their time in long spins.
    #[inline]
    pub fn is_saturated(self) -> bool {
        self.wasteful
    }

    /// Whether the others, left alone, made about as many passages as eager waiters would have.
    pub fn is_brisk(self, span: Span) -> bool {
        let generous = Span { passages: span.passages + 1, ..span };
        span.passages != 0 && 4 * generous.rate() >= 3 * self.eager_rate
    }

    /// What is known after one more epoch, of which waiters spent `spun` nanoseconds in long spins.
    pub fn after(mut self, epoch: Span, spun: u64) -> Self {
        if epoch.is_a_lull() {
            return Self::default();
        }
        if !self.patient_now {
            self.wasteful = spun > epoch.nanos * 2 / 5;
        }
        let average = if self.patient_now { &mut self.patient_rate } else { &mut self.eager_rate };
        if self.patient_now != self.patient_is_best {
            *average = epoch.rate();
            return self.after_trial();
        }
        // An epoch can be slow by accident, as when a thread is preempted, but not fast.
        *average = epoch.rate().max(*average - average.saturating_sub(epoch.rate()) / 4);
        self.run_so_far = self.run_so_far.saturating_add(1);
        if self.run_so_far >= self.run.max(2) {
            self.patient_now = !self.patient_is_best;
        }
        self
    }

    /// Standing back costs latency, so it must win clearly, unless it also saves a core.
    fn after_trial(self) -> Self {
        let percent_needed = if self.wasteful { 90 } else { 115 };
        let best = 100 * self.patient_rate > percent_needed * self.eager_rate;
        let run =
            if best == self.patient_is_best { 2 * self.run.clamp(2, LONGEST_RUN / 2) } else { 2 };
        ContentionStats { run, run_so_far: 0, patient_now: best, patient_is_best: best, ..self }
    }
}

impl Value for ContentionStats {
    type Word = u64;

    #[inline]
    fn encode(self) -> u64 {
        u64::from(self.patient_now)
            | u64::from(self.wasteful) << 1
            | u64::from(self.patient_is_best) << 2
            | u64::from(self.run) << 4
            | u64::from(self.run_so_far) << 12
            | u64::from(self.eager_rate) << 20
            | u64::from(self.patient_rate) << 42
    }

    #[inline]
    fn decode(code: u64) -> Self {
        ContentionStats {
            patient_now: code & 1 != 0,
            wasteful: code & 2 != 0,
            patient_is_best: code & 4 != 0,
            run: (code >> 4) as u8,
            run_so_far: (code >> 12) as u8,
            eager_rate: (code >> 20) as u32 & MOST_RATE,
            patient_rate: (code >> 42) as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs 1,000 epochs on a lock with these passages in each, and counts the eager ones.
    fn eager_epochs(stats: &mut ContentionStats, eager: u32, patient: u32, spun: u64) -> usize {
        let mut run = || {
            let is_eager = stats.mode() == SpinMode::Eager;
            let passages = if is_eager { eager } else { patient };
            *stats = ContentionStats::decode(
                stats.after(Span { nanos: EPOCH, passages }, spun).encode(),
            );
            is_eager
        };
        (0..1000).filter(|_| run()).count()
    }

    #[test]
    fn the_faster_mode_wins_and_a_change_of_load_is_noticed() {
        let mut stats = ContentionStats::default();
        assert!(eager_epochs(&mut stats, 2000, 20_000, 0) < 20);
        assert!(eager_epochs(&mut stats, 2000, 1000, 0) > 850);
    }

    #[test]
    fn a_tie_goes_to_the_eager_unless_they_burn_a_core() {
        assert!(eager_epochs(&mut ContentionStats::default(), 100, 100, 0) > 980);
        assert!(eager_epochs(&mut ContentionStats::default(), 100, 100, EPOCH) < 20);
    }

    #[test]
    fn a_lull_forgets_everything() {
        let mut stats = ContentionStats::default();
        eager_epochs(&mut stats, 100, 1000, 0);
        assert_eq!(
            stats.after(Span { nanos: 2 * LULL, passages: 9 }, 0),
            ContentionStats::default()
        );
    }
}
