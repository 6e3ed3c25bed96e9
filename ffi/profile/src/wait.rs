//! Timing every wait, and charging the time to stacks.
//!
//! A walk of the stack takes microseconds, and there may be millions of waits a second. So a thread
//! walks before it waits, where that delays nobody else, for as long as its allowance lasts; rare
//! waits are thus all charged exactly. The time of the others adds up, and the wait that completes
//! a quantum is charged with all of it, which samples stacks in proportion to the time they lose.
//! Which wait that is cannot be known until it has ended, so those walks are made holding the
//! mutex, and the process as a whole rations them.

use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{Activity, Count, DEPTH, Line, Tally};
use locks_pthread::Mutex;

use crate::local::{self, Me};
use crate::{stack, tag};

/// The waiting time that one sample stands for.
const QUANTUM: u64 = 1_000_000;
/// The least time between two samples in a process, unless the second is of a `LONG_WAIT`.
const SAMPLE_INTERVAL: u64 = 500_000;
const LONG_WAIT: u64 = 10_000_000;

static LAST_SAMPLE: Count = Count::new();

struct Wait {
    me: Me,
    record: u32,
    line: Option<&'static Line>,
    /// What the walk before it gave, if there was one.
    stack: Option<u32>,
    since: u64,
}

/// Runs and times `wait`, which says whether it got the mutex.
#[inline]
pub fn for_mutex(mutex: &Mutex, wait: impl FnOnce() -> bool) -> bool {
    let started = local::current().map(|me| begin(me, mutex));
    let acquired = wait();
    if let Some(started) = started {
        end(&started, acquired);
    }
    acquired
}

#[inline]
fn begin(me: Me, mutex: &Mutex) -> Wait {
    let mut since = me.now();
    if let Some(thread) = me.slot().filter(|thread| thread.is_waiting()) {
        // The signal has come, and what follows is contention.
        me.region.settle(thread, since);
    }
    let mut line = me.slot().and_then(|thread| tag::line(thread, mutex));
    let record = match line {
        Some(line) => line.record.load(Relaxed),
        None => {
            let record = tag::record_for_wait(me, mutex, true);
            line = tag::give_line(me, mutex, record);
            since = me.now();
            record
        }
    };
    let mut stack = None;
    if me.local.walks.take(since) {
        stack = Some(stack::capture(me, record, DEPTH));
        since = me.now();
    }
    if let Some(thread) = me.slot() {
        thread.begin(Activity::Locking, record, stack.unwrap_or(0), since);
    }
    Wait { me, record, line, stack, since }
}

#[inline]
fn end(&Wait { me, record, line, stack, since }: &Wait, acquired: bool) {
    let now = me.now();
    let nanos = now.saturating_sub(since);
    if let Some(thread) = me.slot() {
        thread.end();
    }
    match line {
        Some(line) => line.tally.note_wait(nanos, acquired, Count::bump),
        None => tally(me, record).note_wait(nanos, acquired, Count::add),
    }
    if let Some(stack) = stack {
        return charge(me, record, stack, nanos);
    }
    let debt = me.local.debt.get().saturating_add(nanos);
    me.local.debt.set(debt);
    if debt >= QUANTUM {
        me.local.debt.set(debt % QUANTUM);
        if nanos >= LONG_WAIT || now.abs_diff(LAST_SAMPLE.get()) >= SAMPLE_INTERVAL {
            LAST_SAMPLE.set(now);
            charge(me, record, stack::capture(me, record, DEPTH), debt - debt % QUANTUM);
        }
    }
}

fn tally(me: Me, record: u32) -> &'static Tally {
    &me.region.records.get(record).tally
}

fn charge(me: Me, record: u32, stack: u32, nanos: u64) {
    match stack {
        0 => me.region.records.get(record).unplaced.add(nanos),
        _ => me.region.stacks.entries.get(stack).weight.add(nanos),
    };
}

/// Runs a wait on a condition variable, and times it up to the signal. If the mutex is then
/// contended, that is a wait of its own.
#[inline]
pub fn for_signal<R>(mutex: &Mutex, wait: impl FnOnce() -> R) -> R {
    if let Some(me) = local::current()
        && let Some(thread) = me.slot()
    {
        thread.begin(Activity::AwaitingSignal, tag::record_for_wait(me, mutex, false), 0, me.now());
    }
    let result = wait();
    if let Some(thread) = local::slot().filter(|thread| thread.is_waiting())
        && let Some(me) = local::current()
    {
        me.region.settle(thread, me.now());
    }
    result
}
