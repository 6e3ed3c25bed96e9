//! What each thread keeps to itself, so that counting moves no cache line between cores.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{Count, Region, THREADS, Tally};

/// The busy mutexes that a thread can count by itself.
pub const LINES: usize = 32;

/// The slot of a living thread. Only that thread writes it, until it is retired.
#[repr(C, align(128))]
pub struct Thread {
    /// The id of its process, zero if the slot is free, or `RETIRING`.
    pid: AtomicU32,
    /// Its [`Activity`].
    activity: AtomicU32,
    /// The record of the mutex that the activity concerns.
    record: AtomicU32,
    /// The stack of a wait for a mutex, or zero.
    stack: AtomicU32,
    /// When the activity began.
    since: Count,
    /// When the thread began.
    born: Count,
    /// Its acquisitions of mutexes that have no record.
    pub unrecorded: Count,
    /// The line for a record is chosen by the record's id.
    pub lines: [Line; LINES],
}

const RETIRING: u32 = u32::MAX;

/// A thread's own tally for one mutex.
#[repr(C, align(64))]
pub struct Line {
    /// The mutex's address, or zero if the line is unused.
    pub address: Count,
    /// The word by which the library recognises the mutex.
    pub tag: AtomicU32,
    /// The mutex's record.
    pub record: AtomicU32,
    /// The count of acquisitions at which the hold is next sampled.
    pub next_sample: Count,
    /// The acquisitions that that sample stands for.
    pub gap: Count,
    /// What is yet to be added to the record.
    pub tally: Tally,
}

/// What a thread is in the middle of. It is published so that a deadlock shows in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Nothing of ours.
    Running = 0,
    /// It waits for a mutex.
    Locking = 1,
    /// It waits on a condition variable.
    AwaitingSignal = 2,
}

impl Thread {
    /// The id of its process, if the slot is in use.
    pub fn pid(&self) -> Option<u32> {
        Some(self.pid.load(Acquire)).filter(|&pid| pid != 0 && pid != RETIRING)
    }

    /// Publishes the start of a wait.
    #[inline]
    pub fn begin(&self, activity: Activity, record: u32, stack: u32, now: u64) {
        self.record.store(record, Relaxed);
        self.stack.store(stack, Relaxed);
        self.since.set(now);
        self.activity.store(activity as u32, Release);
    }

    /// Withdraws a wait, which the caller then counts.
    #[inline]
    pub fn end(&self) {
        self.activity.store(Activity::Running as u32, Relaxed);
    }

    /// Whether a wait has begun and not ended.
    #[inline]
    pub fn is_waiting(&self) -> bool {
        self.activity.load(Relaxed) != Activity::Running as u32
    }
}

impl Region {
    /// A slot for a thread of process `pid`.
    pub fn enrol(&self, pid: u32, born: u64) -> Option<&Thread> {
        let take = |thread: &&Thread| {
            thread.pid.load(Relaxed) == 0
                && thread.pid.compare_exchange(0, pid, Acquire, Relaxed).is_ok()
        };
        let mut reused = self.threads.iter().map(|(_, thread)| thread);
        let mut fresh =
            core::iter::from_fn(|| Some(self.threads.get(self.threads.claim(THREADS)?)));
        let thread = reused.find(take).or_else(|| fresh.find(take))?;
        thread.born.set(born);
        Some(thread)
    }

    /// Moves a line's counts to its record, and leaves it unused.
    pub fn flush(&self, line: &Line) {
        if line.address.get() != 0 {
            line.address.set(0);
            self.records.get(line.record.load(Relaxed)).tally.absorb(&line.tally);
            line.tally.clear();
        }
    }

    /// Ends the thread's published wait, if it has one, and counts it. A wait for a mutex that is
    /// ended in this way has failed.
    pub fn settle(&self, thread: &Thread, now: u64) {
        let activity = thread.activity.load(Acquire);
        thread.end();
        let nanos = now.saturating_sub(thread.since.get());
        let record = self.records.get(thread.record.load(Relaxed));
        if activity == Activity::AwaitingSignal as u32 {
            record.tally.note_cond_wait(nanos);
        } else if activity == Activity::Locking as u32 {
            record.tally.note_wait(nanos, false, Count::add);
            match thread.stack.load(Relaxed) {
                0 => record.unplaced.add(nanos),
                stack => self.stacks.entries.get(stack).weight.add(nanos),
            };
        }
    }

    /// Counts all that a thread of process `pid` has left in its slot, and frees the slot.
    pub fn retire(&self, thread: &Thread, pid: u32, now: u64) {
        if thread.pid.compare_exchange(pid, RETIRING, Acquire, Relaxed).is_err() {
            return;
        }
        self.settle(thread, now);
        thread.lines.iter().for_each(|line| self.flush(line));
        self.records.get(crate::OTHERS).tally.acquisitions.add(thread.unrecorded.get());
        thread.unrecorded.set(0);
        if thread.born.get() != 0 {
            self.header.totals.thread_time.add(now.saturating_sub(thread.born.get()));
            thread.born.set(0);
        }
        thread.pid.store(0, Release);
    }

    /// Retires the threads of a process that has ended, or has started another program.
    pub fn retire_process(&self, pid: u32, now: u64) {
        for (_, thread) in self.threads.iter().filter(|(_, thread)| thread.pid() == Some(pid)) {
            self.retire(thread, pid, now);
        }
    }
}
