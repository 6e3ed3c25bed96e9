//! What each thread keeps to itself, so that counting moves no cache line between cores.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU16, AtomicU32, AtomicU64};

use crate::{Count, DEPTH, Frames, Kind, Region, Role, THREADS, Tally};

/// The busy records that a thread can count by itself.
pub const LINES: usize = 32;
/// The holds that a thread can time at once.
pub const TIMED_HOLDS: usize = 4;

/// The slot of a living thread. Only that thread writes it until it is retired.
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
    /// The thread that held the awaited mutex when the wait began, or zero.
    pub holder: AtomicU32,
    address: Count,
    since: Count,
    /// When it began, or zero.
    pub born: Count,
    /// The stack of its wait, if that was walked.
    pub stack: Frames<DEPTH>,
    /// The line for a record is chosen by the record's id.
    pub lines: [Line; LINES],
    /// The stacks that began the holds that it is timing, where those were walked.
    pub holds: [Frames<DEPTH>; TIMED_HOLDS],
}

const RETIRING: u32 = u32::MAX;

/// A thread's own tally for one record.
#[repr(C, align(64))]
pub struct Line {
    /// The word by which the library recognises the record's locks, or zero if the line is unused.
    pub key: AtomicU32,
    /// The record.
    pub record: AtomicU16,
    /// The acquisitions that the next sample stands for.
    pub gap: AtomicU16,
    /// The count of acquisitions at which a hold is next sampled.
    pub next_sample: Count,
    /// The [tick](crate::Switch::tick) at the last acquisition.
    pub tick: Count,
    /// The return address and the stack pointer of that call, or zeros.
    pub caller: [Count; 2],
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
        let reuse = |(index, word): (u32, &AtomicU64)| {
            let bits = word.try_update(Acquire, Relaxed, |bits| Some(bits & bits.checked_sub(1)?));
            Some(64 * index + bits.ok()?.trailing_zeros())
        };
        let slot = (0..).zip(&self.vacant).find_map(reuse).or_else(|| self.threads.claim(THREADS));
        let thread = self.threads.get(slot?);
        thread.id.store(id, Relaxed);
        thread.born.set(born);
        thread.pid.store(pid, Release);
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
            self.records.get(line.record.load(Relaxed).into()).tally.absorb(&line.tally);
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
        let id = self.threads.id_of(thread);
        // Release: whoever takes the bit finds the slot cleared.
        self.vacant[id / 64].fetch_or(1 << (id % 64), Release);
    }

    /// Retires the threads of every process for which `has_ended` holds.
    pub fn retire_processes(&self, now: u64, mut has_ended: impl FnMut(u32) -> bool) {
        for (pid, thread) in self.living().filter(|&(pid, _)| has_ended(pid)) {
            self.retire(thread, pid, now);
        }
    }
}
