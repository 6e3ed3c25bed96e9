//! The counts of a region at one moment. Two of them make a window.

use locks_profile_layout::{BUCKETS, Count, Record, Region, Tally, Wait};
use std::sync::atomic::Ordering::Relaxed;

use super::now;

macro_rules! counts {
    (sums: $($sum:ident)*; peaks: $($peak:ident)*) => {
        /// A record's counts, with those that threads have yet to add to it.
        #[derive(Clone, Default)]
        pub struct Counts {
            $(pub $sum: u64,)*
            $(pub $peak: u64,)*
            pub histogram: [u64; BUCKETS],
        }

        impl Counts {
            /// What has been added since `earlier`. The peaks remain those of all time.
            pub fn since(&self, earlier: &Counts) -> Counts {
                Counts {
                    $($sum: self.$sum.saturating_sub(earlier.$sum),)*
                    $($peak: self.$peak,)*
                    histogram: std::array::from_fn(|n| self.histogram[n].saturating_sub(earlier.histogram[n])),
                }
            }
        }
    };
}

counts! {
    sums: acquisitions reads wait_time failed_waits failed_time cond_waits cond_time hand_offs delay
        hold_samples hold_weights hold_time hold_preemption behind_long behind_doubtful;
    peaks: longest_wait longest_delay longest_hold
}

impl Counts {
    fn of(record: &Record) -> Counts {
        let mut counts = Counts {
            cond_waits: record.cond_waits.get(),
            cond_time: record.cond_time.get(),
            hand_offs: record.hand_offs.get(),
            delay: record.delay.get(),
            longest_delay: record.longest_delay.get(),
            hold_samples: record.holds.samples.get(),
            hold_weights: record.holds.weights.get(),
            hold_time: record.holds.weighted_time.get(),
            hold_preemption: record.holds.weighted_preemption.get(),
            behind_long: record.holds.behind_long.get(),
            behind_doubtful: record.holds.behind_doubtful.get(),
            longest_hold: record.holds.longest.get(),
            ..Counts::default()
        };
        counts.add(&record.tally);
        counts
    }

    fn add(&mut self, tally: &Tally) {
        let add = |sum: &mut u64, part: &Count| *sum = sum.saturating_add(part.get());
        add(&mut self.acquisitions, &tally.acquisitions);
        add(&mut self.reads, &tally.reads);
        add(&mut self.wait_time, &tally.wait_time);
        add(&mut self.failed_waits, &tally.failed_waits);
        add(&mut self.failed_time, &tally.failed_time);
        self.histogram.iter_mut().zip(&tally.histogram).for_each(|(sum, part)| add(sum, part));
        self.longest_wait = self.longest_wait.max(tally.longest_wait.get());
    }
}

/// A wait that had not ended. Its time so far is in its record's counts, but its number is not.
pub struct Pending {
    pub wait: Wait,
    pub nanos: u64,
    pub places: Vec<u64>,
}

#[derive(Default)]
pub struct Snapshot {
    /// When it was taken, on the rough clock.
    pub at: u64,
    /// By id.
    pub records: Vec<Counts>,
    /// The weights of the stacks, by id.
    pub weights: Vec<u64>,
    pub pending: Vec<Pending>,
    /// The threads' lifetimes so far, on the rough clock.
    pub thread_time: u64,
    pub threads: u64,
    pub past_threads: u64,
    pub dropped_threads: u64,
    pub dropped_stacks: u64,
}

impl Snapshot {
    /// The threads run on meanwhile, so what one of them is moving to a record may be missed.
    pub fn take(region: &Region) -> Snapshot {
        let mut records = vec![Counts::of(region.records.get(0))];
        for (id, record) in region.records.iter() {
            records.resize(id as usize, Counts::default());
            records.push(Counts::of(record));
        }
        let mut weights = Vec::new();
        for (id, stack) in region.stacks.iter() {
            weights.resize(id as usize, 0);
            weights.push(stack.weight.get());
        }
        let (at, totals, mut pending) = (now(), &region.header.totals, Vec::new());
        let mut thread_time = totals.thread_time.get();
        for (_, thread) in region.living() {
            let born = Some(thread.born.get()).filter(|&born| born != 0).unwrap_or(at);
            thread_time = thread_time.wrapping_add(at.saturating_sub(born));
            for line in thread.lines.iter().filter(|line| line.key.load(Relaxed) != 0) {
                if let Some(counts) = records.get_mut(line.record.load(Relaxed) as usize) {
                    counts.add(&line.tally);
                }
            }
            let Some(wait) = thread.wait() else { continue };
            let nanos = region.header.waited(wait.since, at);
            if let Some(counts) = records.get_mut(wait.record as usize) {
                counts.wait_time = counts.wait_time.saturating_add(nanos);
                pending.push(Pending { wait, nanos, places: thread.stack.iter().collect() });
            }
            if let Some(mutex) =
                records.get_mut(wait.given_up as usize).filter(|_| wait.given_up != 0)
            {
                mutex.cond_time = mutex.cond_time.saturating_add(nanos);
            }
        }
        Snapshot {
            at,
            records,
            weights,
            pending,
            thread_time,
            threads: totals.threads.get(),
            past_threads: totals.past_threads.get(),
            dropped_threads: totals.dropped_threads.get(),
            dropped_stacks: totals.dropped_stacks.get(),
        }
    }
}
