//! Finds threads that wait for each other's locks.
//!
//! Each thread keeps a record of the locks that it holds and of the one that it waits for. Every
//! wait without a time limit captures a backtrace, which takes some microseconds.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, ThreadId};
use std::time::Duration;

use backtrace::Backtrace;

use crate::tracking::{Claim, Mode};

/// One of the threads in a deadlock.
pub struct DeadlockedThread {
    thread: ThreadId,
    backtrace: Backtrace,
}

impl DeadlockedThread {
    /// Which thread it is.
    pub fn thread_id(&self) -> ThreadId {
        self.thread
    }

    /// Where it waits.
    pub fn backtrace(&self) -> &Backtrace {
        &self.backtrace
    }
}

/// The deadlocks that no earlier call has reported, each as the threads that wait for each other.
pub fn check_deadlock() -> Vec<Vec<DeadlockedThread>> {
    let records: Vec<_> = locked(&RECORDS).iter().filter_map(Weak::upgrade).collect();
    let suspects = with_all(&records, |records| deadlocks(records));
    if suspects.is_empty() {
        return Vec::new();
    }
    // A reader that has just got in still looks like a waiter, so only waits that last count.
    thread::sleep(Duration::from_millis(10));
    let mut found: Vec<Vec<_>> = with_all(&records, |records| {
        let lasting = deadlocks(records).into_iter().filter(|waits| suspects.contains(waits));
        let report = |waits: Vec<(usize, u64)>| {
            let threads = waits.into_iter().filter_map(|(place, _)| records[place].report());
            threads.collect()
        };
        lasting.map(report).collect()
    });
    found.iter_mut().flatten().for_each(|thread| thread.backtrace.resolve());
    found
}

struct Record {
    thread: ThreadId,
    held: Vec<Claim>,
    /// What the thread waits for, and where. A wait that has been reported is forgotten.
    wait: Option<(Claim, Backtrace)>,
    /// How many waits it has begun.
    waits: u64,
}

impl Record {
    fn report(&mut self) -> Option<DeadlockedThread> {
        self.wait.take().map(|(_, backtrace)| DeadlockedThread { thread: self.thread, backtrace })
    }

    /// Whether this thread's wait cannot end before `other` moves on.
    fn waits_for(&self, other: &Record) -> bool {
        let Some((wanted, _)) = self.wait else { return false };
        let excludes = |held: &Claim| {
            held.lock == wanted.lock
                && matches!(
                    (held.mode, wanted.mode),
                    (Mode::Exclusive, _)
                        | (_, Mode::Exclusive)
                        | (Mode::Upgradable, Mode::Upgradable)
                )
        };
        let is_writer = |claim: &Claim| claim.lock == wanted.lock && claim.mode == Mode::Exclusive;
        let is_behind_writer = matches!(wanted.mode, Mode::Shared | Mode::Upgradable)
            && other.wait.as_ref().is_some_and(|(claim, _)| is_writer(claim));
        other.held.iter().any(excludes) || is_behind_writer
    }
}

/// The groups of threads that can all reach each other by waiting. A thread is its place in
/// `records`, with the number of its wait.
fn deadlocks(records: &[MutexGuard<'_, Record>]) -> Vec<Vec<(usize, u64)>> {
    let places = || (0..records.len()).filter(|&place| records[place].wait.is_some());
    let awaited =
        |from: usize| places().filter(|&to| records[from].waits_for(&records[to])).collect();
    let edges: Vec<Vec<usize>> = (0..records.len()).map(awaited).collect();
    let reached_from = |start: usize| {
        let (mut reached, mut next) = (vec![false; records.len()], edges[start].clone());
        while let Some(place) = next.pop() {
            if !std::mem::replace(&mut reached[place], true) {
                next.extend(&edges[place]);
            }
        }
        reached
    };
    let reaches: Vec<_> = (0..records.len()).map(reached_from).collect();
    let group_of = |first: usize| {
        let members = places().filter(|&other| reaches[first][other] && reaches[other][first]);
        let group: Vec<_> = members.map(|place| (place, records[place].waits)).collect();
        (group.first()?.0 == first).then_some(group)
    };
    places().filter_map(group_of).collect()
}

/// Every thread's record, in the order in which they are locked.
static RECORDS: Mutex<Vec<Weak<Mutex<Record>>>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Shows `look` all the records as they are at one moment.
fn with_all<R>(
    records: &[Arc<Mutex<Record>>],
    look: impl FnOnce(&mut [MutexGuard<'_, Record>]) -> R,
) -> R {
    look(&mut records.iter().map(|record| locked(record)).collect::<Vec<_>>())
}

/// Changes the caller's record. A thread that is ending has none.
fn note(change: impl FnOnce(&mut Record)) {
    thread_local!(static RECORD: Arc<Mutex<Record>> = {
        let thread = thread::current().id();
        let record = Arc::new(Mutex::new(Record { thread, held: Vec::new(), wait: None, waits: 0 }));
        let mut records = locked(&RECORDS);
        records.retain(|other| other.strong_count() > 0);
        records.push(Arc::downgrade(&record));
        record
    });
    let _ = RECORD.try_with(|record| change(&mut locked(record)));
}

pub(crate) fn hold(claim: Claim) {
    note(|record| record.held.push(claim));
}

pub(crate) fn release(claim: Claim) {
    note(|record| {
        if let Some(place) = record.held.iter().rposition(|held| *held == claim) {
            record.held.remove(place);
        }
    });
}

/// The caller's wait for a lock, which ends with this.
pub(crate) struct Waiting(());

impl Waiting {
    pub fn new(claim: Claim) -> Waiting {
        let backtrace = Backtrace::new_unresolved();
        note(|record| (record.wait, record.waits) = (Some((claim, backtrace)), record.waits + 1));
        Waiting(())
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        note(|record| record.wait = None);
    }
}
