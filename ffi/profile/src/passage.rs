//! Counting every acquisition, and timing some of the holds.
//!
//! The holder does both, so plain stores suffice. A thread counts a mutex that it uses often in a
//! line of its own: the usual passage makes no atomic step and reads no clock, and the only shared
//! cache line that it writes is the mutex's.
//!
//! While a thread's allowance lasts it times every hold, and asks the kernel whether a long one was
//! its own doing or the scheduler's. So a mutex that is seldom locked is measured in full.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use locks_profile_layout::{Holds, Line};
use locks_pthread::Mutex;

use crate::local::{self, Me};
use crate::tag::{self, SAMPLED};
use crate::{foreign, sys};

/// A mutex's first holds are all timed.
const ALWAYS_SAMPLED: u64 = 32;
/// After those, whoever counts this many more in the record times one, and gets a line. It is
/// prime so as not to keep step with the program's loops.
const STRIDE: u64 = 31;
/// The most acquisitions between two samples from a line.
const LONGEST_GAP: u64 = 1024;
/// A hold of more nanoseconds than this may have been preempted.
const SUSPICIOUS_HOLD: u64 = 20_000;

/// Counts an acquisition by the caller.
#[inline(always)]
pub fn enter(mutex: &Mutex) {
    match local::slot().and_then(|thread| tag::line(thread, mutex)) {
        Some(line) if line.tally.acquisitions.bump(1) < line.next_sample.get() => {}
        Some(line) => sample_from_line(mutex, line),
        None => enter_without_line(mutex),
    }
}

#[cold]
#[inline(never)]
fn sample_from_line(mutex: &Mutex, line: &Line) {
    let Some(me) = local::current() else { return };
    let (count, weight) = (line.tally.acquisitions.get(), line.gap.get());
    let at_leisure = start_sample(me, mutex, line.record.load(Relaxed), weight);
    let longest = if at_leisure { 1 } else { (count / 4 + 1).min(LONGEST_GAP) };
    let gap = 1 + sys::mix(line.address.get(), count) % longest;
    line.gap.set(gap);
    line.next_sample.set(count.wrapping_add(gap));
}

#[cold]
#[inline(never)]
fn enter_without_line(mutex: &Mutex) {
    let Some(me) = local::current() else { return };
    let Some(record) = tag::record_or_count(me, mutex) else { return };
    let count = me.region.records.get(record).passages.bump(1);
    let on_stride = count > ALWAYS_SAMPLED && (count - ALWAYS_SAMPLED).is_multiple_of(STRIDE);
    if on_stride || tag::line_is_free(me, record) {
        tag::give_line(me, mutex, record);
    }
    if on_stride || count <= ALWAYS_SAMPLED {
        start_sample(me, mutex, record, if on_stride { STRIDE } else { 1 });
    }
}

/// A recursive mutex is timed from its outermost lock to its outermost unlock.
fn is_nested(mutex: &Mutex) -> bool {
    mutex.is_nested() || foreign::is_nested(mutex)
}

/// Starts to time a hold, and says whether the thread's allowance covered it.
fn start_sample(me: Me, mutex: &Mutex, record: u32, weight: u64) -> bool {
    let Some(word) = tag::word(mutex).filter(|_| !is_nested(mutex)) else { return false };
    let holds = &me.region.records.get(record).holds;
    let closely = me.local.close_looks.take(me.now());
    holds.weight.set(weight);
    holds.thread.set(if closely { me.local.id.get().into() } else { 0 });
    if closely {
        let usage = sys::usage();
        holds.cpu_time.set(usage.cpu_time);
        holds.sleeps.set(usage.sleeps);
        holds.preemptions.set(usage.preemptions);
    }
    // Nobody else writes the tag of a mutex that is held and has a record.
    word.store(word.load(Acquire) | SAMPLED, Release);
    holds.since.set(me.now());
    closely
}

/// False if [`leave`] has nothing to do.
#[inline(always)]
pub fn may_be_sampled(mutex: &Mutex) -> bool {
    mutex.kind_word().load(Relaxed) & SAMPLED != 0 || !mutex.is_ours()
}

/// Ends the timing of a hold. It comes before the unlock, after which the mutex may be gone.
pub fn leave(mutex: &Mutex) {
    let (Some(me), Some(word)) = (local::current(), tag::word(mutex)) else { return };
    if word.load(Relaxed) & SAMPLED == 0 || is_nested(mutex) {
        return;
    }
    let now = me.now();
    if let Some(record) = tag::record(me, mutex, word.fetch_and(!SAMPLED, Acquire)) {
        let holds = &me.region.records.get(record).holds;
        let (nanos, weight) = (now.saturating_sub(holds.since.get()), holds.weight.get());
        holds.samples.bump(1);
        holds.weights.bump(weight);
        holds.weighted_time.bump(nanos.saturating_mul(weight));
        holds.longest.raise(nanos);
        if nanos > SUSPICIOUS_HOLD && holds.thread.get() == me.local.id.get().into() {
            holds.weighted_preemption.bump(preempted(holds, nanos).saturating_mul(weight));
        }
    }
}

/// How much of the caller's hold was not its own doing. The CPU time at the start may have been a
/// tick old, so only what the thread has run beyond a tick is sure to belong to the hold.
fn preempted(holds: &Holds, nanos: u64) -> u64 {
    const LONGEST_TICK: u64 = 10_000_000;
    let usage = sys::usage();
    if usage.sleeps != holds.sleeps.get() || usage.preemptions == holds.preemptions.get() {
        return 0;
    }
    let ran = usage.cpu_time.saturating_sub(holds.cpu_time.get()).saturating_sub(LONGEST_TICK);
    nanos.saturating_sub(ran)
}
