//! Learns, for each mutex, whether its waiters should take turns or stand back.
//!
//! When threads do real work between short sections, a waiter should get the lock at once, so that
//! they run in parallel. When they come straight back, each change of holder costs more in cache
//! misses than it gains, and one thread alone makes the most passages. Where the line lies depends
//! on the machine and on the data under the lock, so it is measured: time is cut into epochs, the
//! better manner is used in most, and now and then the other gets a trial.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};

/// An epoch lasts at least this many nanoseconds and passages.
const EPOCH: u64 = 200_000;
const EPOCH_PASSAGES: u32 = 24;
/// After a longer epoch contention is too rare to matter.
const LULL: u64 = 5_000_000;
/// The most epochs between trials.
const LONGEST_RUN: u8 = 128;

/// How waiters behave.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    /// They poll, and take the lock as soon as it is free.
    Eager,
    /// They leave it to the running thread for a while. One may spin meanwhile.
    Patient,
    /// The same, but asleep, since spinning would gain nothing.
    Sleepy,
}

/// A reading of the rough clock and of a latch's count of passages.
#[derive(Clone, Copy)]
pub struct Reading {
    pub time: u64,
    pub passages: u32,
}

impl Reading {
    /// The nanoseconds and the passages since `earlier`.
    #[inline]
    pub fn since(self, earlier: Reading) -> (u64, u32) {
        (self.time.wrapping_sub(earlier.time), self.passages.wrapping_sub(earlier.passages))
    }
}

/// Passages in 2²⁰ nanoseconds.
fn rate(nanos: u64, passages: u32) -> u32 {
    ((u64::from(passages) << 20) / nanos.max(1)).min(1 << 24) as u32
}

/// The experiment on one mutex.
pub struct Learner {
    epoch_time: AtomicU64,
    epoch_passages: AtomicU32,
    eager_rate: AtomicU32,
    patient_rate: AtomicU32,
    /// Nanoseconds of this epoch that went into long spins.
    spun: AtomicU32,
    /// Whether most of the last eager epoch did.
    wasteful: AtomicBool,
    patient_now: AtomicBool,
    patient_is_best: AtomicBool,
    /// The epochs between trials, and those left until the next.
    run: AtomicU8,
    run_left: AtomicU8,
}

impl Learner {
    pub const fn new() -> Learner {
        Learner {
            epoch_time: AtomicU64::new(0),
            epoch_passages: AtomicU32::new(0),
            eager_rate: AtomicU32::new(0),
            patient_rate: AtomicU32::new(0),
            spun: AtomicU32::new(0),
            wasteful: AtomicBool::new(false),
            patient_now: AtomicBool::new(false),
            patient_is_best: AtomicBool::new(false),
            run: AtomicU8::new(0),
            run_left: AtomicU8::new(0),
        }
    }

    /// The manner for now, after ending the epoch if it is over.
    #[inline]
    pub fn manner(&self, now: Reading) -> Manner {
        let start = Reading {
            time: self.epoch_time.load(Relaxed),
            passages: self.epoch_passages.load(Relaxed),
        };
        let (nanos, passages) = now.since(start);
        // A reading can be older than an epoch that another thread has just begun.
        if nanos as i64 >= EPOCH as i64 && (passages >= EPOCH_PASSAGES || nanos > LULL) {
            self.end_epoch(start, now);
        }
        match (self.patient_now.load(Relaxed), self.wasteful.load(Relaxed)) {
            (false, _) => Manner::Eager,
            (true, false) => Manner::Patient,
            (true, true) => Manner::Sleepy,
        }
    }

    /// Whether waiters were last told to stand back.
    pub fn is_patient(&self) -> bool {
        self.patient_now.load(Relaxed)
    }

    /// Whether the others, left alone, made about as many passages as eager waiters would have.
    pub fn is_brisk(&self, nanos: u64, passages: u32) -> bool {
        passages != 0
            && 4 * rate(nanos, passages.saturating_add(1)) >= 3 * self.eager_rate.load(Relaxed)
    }

    pub fn note_spin(&self, nanos: u32) {
        self.spun.store(self.spun.load(Relaxed).saturating_add(nanos), Relaxed);
    }

    /// Starts afresh, with eager waiters.
    pub fn forget(&self, now: Reading) {
        self.epoch_time.store(now.time, Relaxed);
        self.epoch_passages.store(now.passages, Relaxed);
        self.spun.store(0, Relaxed);
        self.eager_rate.store(0, Relaxed);
        self.settle(false, 2);
    }

    fn settle(&self, patient: bool, run: u8) {
        self.patient_is_best.store(patient, Relaxed);
        self.patient_now.store(patient, Relaxed);
        self.run.store(run, Relaxed);
        self.run_left.store(run, Relaxed);
    }

    #[cold]
    fn end_epoch(&self, start: Reading, now: Reading) {
        if self.epoch_time.compare_exchange(start.time, now.time, Relaxed, Relaxed).is_err() {
            return;
        }
        let (nanos, passages) = now.since(start);
        if nanos > LULL {
            return self.forget(now);
        }
        self.epoch_passages.store(now.passages, Relaxed);
        let spun = u64::from(self.spun.swap(0, Relaxed));
        let (patient, best) = (self.patient_now.load(Relaxed), self.patient_is_best.load(Relaxed));
        if !patient {
            self.wasteful.store(spun > nanos * 2 / 5, Relaxed);
        }
        let (average, latest) =
            (if patient { &self.patient_rate } else { &self.eager_rate }, rate(nanos, passages));
        if patient != best {
            average.store(latest, Relaxed);
            return self.judge_trial(best);
        }
        // An epoch can be slow by accident, as when a thread is preempted, but not fast.
        let old = average.load(Relaxed);
        average.store(if latest > old { latest } else { old - (old - latest) / 4 }, Relaxed);
        match self.run_left.load(Relaxed) {
            0 | 1 => self.patient_now.store(!best, Relaxed),
            left => self.run_left.store(left - 1, Relaxed),
        }
    }

    /// Standing back costs latency, so it must win clearly, unless it also saves a core.
    fn judge_trial(&self, was_best: bool) {
        let percent_needed = if self.wasteful.load(Relaxed) { 90 } else { 115 };
        let best =
            100 * self.patient_rate.load(Relaxed) > percent_needed * self.eager_rate.load(Relaxed);
        let run = self.run.load(Relaxed).clamp(1, LONGEST_RUN / 2);
        self.settle(best, if best == was_best { 2 * run } else { 2 });
    }
}
