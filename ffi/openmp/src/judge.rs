//! Whether libgomp should spin.
//!
//! ```text
//!               threads are often late                 the term is over
//!     Spinning ────────────────────────▶ Sleeping ───────────────────────▶ Trial
//!      ▲    ▲                             │    ▲                           │   │
//!      │    └──── sleeping is slower ─────┘    └── the trial is slower ────┘   │
//!      └────────────────────────────── it is not ──────────────────────────────┘
//! ```
//!
//! Speed is the pace at which the program passes its waits. Nothing shows a sleeper that the cores
//! are free again, so short spins get a trial now and then. The figures below are from LightGBM on
//! two cores of a Zen 5, where a wait takes 7 µs alone, and 4 ms if both threads spin on one core.

use locks_policy::Allowance;
use locks_policy::tuning::{SLEEP_COST, SLICE};

/// The lateness that is put up with. One stall never uses it up, as it counts for a slice at most.
const LATENESS: Allowance = Allowance { one_part_in: 4, burst: 3 * SLICE / 2, debt: 0 };

/// How far one way may fall behind the other's pace. It is what a failed trial costs.
const MOST_LAG: u64 = 1_000_000;

/// How long a trial lasts, and the first term. Each further term is twice as long, so that after a
/// burst of other work it sleeps on for no longer than the burst took.
const FIRST_TERM: u64 = 2 * SLICE;
/// With this, failed trials take about 1% of the time.
const LONGEST_TERM: u64 = 16 * FIRST_TERM;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Spinning,
    Sleeping,
    /// Spins are short, so that a crowded core loses no whole slices to them.
    Trial,
}

/// A count of waits and a time: either since the beginning, or between two such readings.
#[derive(Clone, Copy, Debug)]
struct Span {
    waits: u64,
    nanos: u64,
}

impl Span {
    const ZERO: Span = Span { waits: 0, nanos: 0 };

    fn since(self, start: Span) -> Span {
        Span { waits: self.waits.saturating_sub(start.waits), nanos: self.nanos - start.nanos }
    }

    /// Whether its waits, and the one in progress, would have been over well before at the other's pace.
    fn lags(self, other: Span) -> bool {
        let pace = other.nanos / other.waits.max(1);
        self.nanos.saturating_sub(pace.saturating_mul(self.waits + 1)) > MOST_LAG
    }
}

#[derive(Debug)]
pub struct Judge {
    way: Way,
    /// When that way began. While spinning, when the lateness did.
    start: Span,
    /// How the way before it went.
    before: Span,
    /// The state of [`LATENESS`].
    paid_by: u64,
    /// A *term* is the time for which a comparison of two ways stands. This one ends at `until`.
    term: u64,
    until: u64,
}

impl Judge {
    pub const NEW: Judge = Judge {
        way: Way::Spinning,
        start: Span::ZERO,
        before: Span::ZERO,
        paid_by: 0,
        term: 0,
        until: 0,
    };

    /// The way to wait from now on. The program has passed so many `waits` in all, and one of its
    /// threads has just been late by `lost` nanoseconds.
    pub fn review(&mut self, now: u64, waits: u64, lost: u64) -> Way {
        if now < self.start.nanos {
            *self = Judge::NEW;
        }
        let reading = Span { waits, nanos: now };
        let is_late = self.way == Way::Spinning && self.is_too_late(reading, lost);
        let span = reading.since(self.start);
        let (is_due, lags) = (now >= self.until, span.lags(self.before));
        // Where waits are few, it is not their cost that sets the pace.
        let sleeps_matter = span.waits * 16 * SLEEP_COST > span.nanos;
        let next = match self.way {
            Way::Spinning if is_late && (is_due || lags) => Way::Sleeping,
            Way::Sleeping if is_due => Way::Trial,
            Way::Sleeping if lags && sleeps_matter => Way::Spinning,
            Way::Trial if lags => Way::Sleeping,
            Way::Trial if span.nanos >= FIRST_TERM => Way::Spinning,
            same => return same,
        };
        if next == Way::Sleeping && is_due {
            let is_repeat = self.way == Way::Trial || now - self.until < 4 * FIRST_TERM + self.term;
            self.term = if is_repeat { (2 * self.term).min(LONGEST_TERM) } else { FIRST_TERM };
            self.until = now + self.term;
        }
        (self.way, self.start, self.before, self.paid_by) = (next, reading, span, 0);
        next
    }

    fn is_too_late(&mut self, reading: Span, lost: u64) -> bool {
        let now = reading.nanos;
        // The rest of a long stall neither counts as lateness nor makes up for any.
        self.paid_by += lost.saturating_sub(SLICE);
        if self.paid_by <= now {
            self.start = Span { nanos: now.saturating_sub(lost), ..reading };
        }
        self.paid_by = LATENESS.spend(self.paid_by, now, lost.min(SLICE));
        !LATENESS.is_left(self.paid_by, now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    /// What a wait takes while sleeping and while spinning, and one stall in so many spins.
    #[derive(Clone, Copy)]
    struct Machine {
        asleep: u64,
        awake: u64,
        stall: u64,
        stall_every: u64,
    }

    const IDLE: Machine =
        Machine { asleep: 40_000, awake: 8_000, stall: SLICE, stall_every: u64::MAX };
    const CROWDED: Machine = Machine { asleep: 20_000, stall_every: 1, ..IDLE };
    /// A thread has half a core, which is still better than sleeping.
    const SHARED: Machine = Machine { stall_every: 500, ..IDLE };

    struct Run {
        judge: Judge,
        now: u64,
        waits: u64,
    }

    impl Run {
        fn new() -> Run {
            Run { judge: Judge::NEW, now: 1_000 * SECOND, waits: 0 }
        }

        /// Gives the percentage of this much time in which it slept.
        fn on(&mut self, machine: Machine, nanos: u64) -> u64 {
            let (end, mut slept) = (self.now + nanos, 0);
            while self.now < end {
                self.waits += 1;
                let stalls = u64::from(self.waits.is_multiple_of(machine.stall_every));
                let (took, lost) = match self.judge.way {
                    Way::Spinning => (machine.awake, stalls * machine.stall),
                    Way::Trial => (machine.awake, stalls * machine.stall / 16),
                    Way::Sleeping => (machine.asleep, 0),
                };
                self.now += took + lost;
                slept += u64::from(self.judge.way == Way::Sleeping) * took;
                self.judge.review(self.now, self.waits, lost);
            }
            100 * slept / nanos
        }
    }

    #[test]
    fn stalls_now_and_then_change_nothing_however_long() {
        for stall in [SLICE, SECOND] {
            assert_eq!(Run::new().on(Machine { stall, stall_every: 3_000, ..IDLE }, 5 * SECOND), 0);
        }
    }

    #[test]
    fn it_sleeps_while_the_cores_are_crowded_and_no_longer() {
        for stall in [SLICE / 4, SLICE, 8 * SLICE] {
            let mut run = Run::new();
            assert!(run.on(Machine { stall, ..CROWDED }, 5 * SECOND) >= 95, "{stall}");
            run.on(IDLE, LONGEST_TERM);
            assert_eq!(run.on(IDLE, SECOND), 0);
        }
    }

    #[test]
    fn after_a_burst_it_sleeps_on_for_no_longer_than_that_took() {
        for burst in (3..30).map(|slices| slices * SLICE) {
            let mut run = Run::new();
            run.on(CROWDED, burst);
            assert!(run.on(IDLE, SECOND) * SECOND / 100 <= burst, "{burst}");
        }
    }

    #[test]
    fn it_spins_through_stalls_where_sleeping_is_slower_until_they_get_worse() {
        let mut run = Run::new();
        assert!(run.on(SHARED, 5 * SECOND) <= 2);
        assert!(run.on(CROWDED, SECOND) >= 80);
    }
}
