//! What each thread keeps to itself, so that counting moves no cache line between cores.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{Count, DEPTH, Frames, Kind, Region, Role, THREADS, Tally};

/// The busy records that a thread can count by itself.
pub const LINES: usize = 32;

/// The slot of a living thread. Only that thread writes it until it is retired, apart from the two
/// fields that say otherwise.
#[repr(C, align(128))]
pub struct Thread {
    /// The id of its process, zero if the slot is free, or `RETIRING`.
    pid: AtomicU32,
    /// Its own id.
    pub id: AtomicU32,
    /// The [`Kind`] that it waits for, or zero. The rest of a [`Wait`] follows.
    kind: AtomicU32,
    record: AtomicU32,
    given_up: AtomicU32,
    /// The thread that held the awaited mutex when the wait began, or zero once that has let go.
    pub holder: AtomicU32,
    address: Count,
    since: Count,
    /// Up to when its waiting has been charged to holders, who write this.
    pub blamed_until: Count,
    /// When it began, or zero.
    pub born: Count,
    /// The stack of its wait, if that was walked.
    pub stack: Frames<DEPTH>,
    /// The line for a record is chosen by the record's id.
    pub lines: [Line; LINES],
}

const RETIRING: u32 = u32::MAX;

/// A thread's own tally for one record.
#[repr(C, align(64))]
pub struct Line {
    /// The word by which the library recognises the record's locks, or zero if the line is unused.
    pub key: AtomicU32,
    /// The record.
    pub record: AtomicU32,
    /// The count of acquisitions at which a hold is next sampled.
    pub next_sample: Count,
    /// The acquisitions that that sample stands for.
    pub gap: Count,
    /// What is yet to be added to the record.
    pub tally: Tally,
}

/// A wait in progress. It is published so that one which never ends shows in a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    /// What it waits for.
    pub kind: Kind,
    /// That object's record.
    pub record: u32,
    /// Its address.
    pub address: u64,
    /// For a condition variable, the record of the mutex.
    pub given_up: u32,
    /// When the wait began.
    pub since: u64,
}

impl Thread {
    /// The id of its process, if the slot is in use.
    #[inline]
    pub fn pid(&self) -> Option<u32> {
        Some(self.pid.load(Acquire)).filter(|&pid| pid != 0 && pid != RETIRING)
    }

    /// Publishes the start of a wait.
    #[inline]
    pub fn begin(&self, wait: Wait) {
        self.record.store(wait.record, Relaxed);
        self.given_up.store(wait.given_up, Relaxed);
        self.address.set(wait.address);
        self.since.set(wait.since);
        self.kind.store(wait.kind as u32, Release);
    }

    /// Withdraws a wait, which the caller then counts.
    #[inline]
    pub fn end(&self) {
        self.kind.store(0, Relaxed);
    }

    /// The wait that has begun and not ended. Another thread may see a mixture of two short ones.
    #[inline]
    pub fn wait(&self) -> Option<Wait> {
        let kind = Some(self.kind.load(Acquire)).filter(|&kind| kind != 0)?;
        Some(Wait {
            kind: Kind::of(kind.into())?,
            record: self.record.load(Relaxed),
            address: self.address.get(),
            given_up: self.given_up.load(Relaxed),
            since: self.since.get(),
        })
    }
}

impl Region {
    /// A slot for a thread of process `pid`.
    pub fn enrol(&self, pid: u32, id: u32, born: u64) -> Option<&Thread> {
        self.started(pid).locker.set(pid.into());
        let take = |thread: &&Thread| {
            thread.pid.load(Relaxed) == 0
                && thread.pid.compare_exchange(0, pid, Acquire, Relaxed).is_ok()
        };
        let mut reused = self.threads.iter().map(|(_, thread)| thread);
        let mut fresh =
            core::iter::from_fn(|| Some(self.threads.get(self.threads.claim(THREADS)?)));
        let thread = reused.find(take).or_else(|| fresh.find(take))?;
        thread.id.store(id, Relaxed);
        thread.born.set(born);
        Some(thread)
    }

    /// The slots in use, each with the id of its process.
    pub fn living(&self) -> impl Iterator<Item = (u32, &Thread)> {
        self.threads.iter().filter_map(|(_, thread)| Some((thread.pid()?, thread)))
    }

    /// Moves a line's counts to its record, and leaves it unused.
    pub fn flush(&self, line: &Line) {
        if line.key.load(Relaxed) != 0 {
            line.key.store(0, Relaxed);
            self.records.get(line.record.load(Relaxed)).tally.absorb(&line.tally);
            line.tally.clear();
        }
    }

    /// Counts a wait on a condition variable for the mutex that was given up.
    pub fn note_given_up(&self, wait: &Wait, nanos: u64) {
        if wait.kind == Kind::Condition {
            let mutex = self.records.get(wait.given_up);
            mutex.cond_waits.add(1);
            mutex.cond_time.add(nanos);
        }
    }

    /// Counts all that a thread of process `pid` has left in its slot, and frees the slot.
    pub fn retire(&self, thread: &Thread, pid: u32, now: u64) {
        if thread.pid.compare_exchange(pid, RETIRING, Acquire, Relaxed).is_err() {
            return;
        }
        if let Some(wait) = thread.wait() {
            let nanos = self.header.waited(wait.since, now);
            self.records.get(wait.record).tally.note_wait(nanos, false, Count::add);
            self.note_given_up(&wait, nanos);
            self.charge(wait.record, Role::Waiter, thread.stack.read(&mut [0; DEPTH]), nanos);
        }
        thread.end();
        thread.lines.iter().for_each(|line| self.flush(line));
        let (born, totals) = (thread.born.get(), &self.header.totals);
        thread.born.set(0);
        totals.thread_time.add(if born == 0 { 0 } else { now.saturating_sub(born) });
        totals.past_threads.add(1);
        thread.pid.store(0, Release);
    }

    /// Retires the threads of every process for which `has_ended` holds.
    pub fn retire_processes(&self, now: u64, mut has_ended: impl FnMut(u32) -> bool) {
        for (pid, thread) in self.living().filter(|&(pid, _)| has_ended(pid)) {
            self.retire(thread, pid, now);
        }
    }
}
