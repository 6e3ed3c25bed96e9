//! Counting every acquisition, and timing some of the holds.
//!
//! A thread counts a record that it uses often in a line of its own: the usual passage makes no
//! atomic step and reads no clock, and the only shared cache line that it writes is the lock's.
//!
//! While a thread's allowance lasts it times every hold, and asks the kernel whether a long one was
//! its own doing or the scheduler's. So a lock that is seldom taken is measured in full.

use std::cell::Cell;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{Holds, LINES, LONG_HOLD, Line, TIMED_HOLDS, Thread, mix};

use crate::blame::{self, Culprit, Start};
use crate::hooks::{Access, Caller, Object};
use crate::local::{self, Me};
use crate::queue::Waited;
use crate::sys::Usage;
use crate::{process, tag, unwind};

/// A record's first holds are all timed.
const ALWAYS_SAMPLED: u64 = 32;
/// After those, whoever counts this many more in the record times one, and gets a line. It is
/// prime so as not to keep step with the program's loops.
const STRIDE: u64 = 31;
/// The most acquisitions between two samples from a line.
const LONGEST_GAP: u64 = 1024;
/// The time between a thread's holds that are timed with the kernel's help.
const CLOSE_LOOK_INTERVAL: u64 = 250_000;
/// The same for a thread that is far too busy to have them all timed.
const BUSY_LOOK_INTERVAL: u64 = 1_000_000;

/// The holds that a thread is timing.
#[repr(C)]
pub struct Samples {
    /// For its latest hold, if that is not timed: the sum of the lock's address and the tick.
    latest: Cell<u64>,
    /// A bit for each entry in use.
    open: Cell<u32>,
    entries: [Cell<Sample>; TIMED_HOLDS],
}

#[derive(Clone, Copy)]
struct Sample {
    address: u64,
    record: u32,
    window: u32,
    since: u64,
    /// The acquisitions that it stands for.
    weight: u32,
    /// Whether `usage` was read at its start.
    closely: bool,
    usage: Usage,
    /// Whether its stack is in the thread's slot.
    walked: bool,
    caller: Caller,
    waited: Waited,
}

impl Samples {
    /// Drops them all.
    pub fn clear(&self) {
        self.open.set(0);
    }

    fn find(&self, address: u64) -> Option<usize> {
        let is_it =
            |&n: &usize| self.open.get() & 1 << n != 0 && self.entries[n].get().address == address;
        (0..self.entries.len()).find(is_it)
    }
}

/// What a line holds for a tag. It is never zero, as an unused line's key and a new lock's tag are.
#[inline(always)]
fn key(tag: u16) -> u32 {
    u32::from(tag) | 1 << 16
}

/// The thread's line for the objects with this tag, if it has one.
#[inline(always)]
pub fn line(thread: &Thread, tag: u16) -> Option<&Line> {
    Some(&thread.lines[usize::from(tag) % LINES]).filter(|line| line.key.load(Relaxed) == key(tag))
}

/// An exclusive acquisition that one store will count.
#[derive(Clone, Copy)]
pub struct Entry {
    line: &'static Line,
    count: u64,
}

impl Entry {
    /// `None` if the thread has no line for the lock, or a sample is due. It does all that it can
    /// before the lock is taken, where that holds up nobody else.
    #[inline(always)]
    pub fn prepare(address: u64, tag: &AtomicU16, caller: Caller) -> Option<Entry> {
        let line = line(local::quick_slot()?, tag.load(Relaxed))?;
        let count = line.tally.acquisitions.get().wrapping_add(1);
        (count < line.next_sample.get()).then(|| {
            let tick = note_start(line, caller);
            local::get().samples.latest.set(address.wrapping_add(tick));
            Entry { line, count }
        })
    }

    /// Counts it.
    #[inline(always)]
    pub fn count(&self) {
        self.line.tally.acquisitions.set(self.count);
    }
}

/// Keeps what the blame for a hold takes, in case it is not timed, and gives the tick.
#[inline(always)]
fn note_start(line: &Line, caller: Caller) -> u64 {
    let tick = process::tick();
    line.tick.set(tick);
    caller.store(&line.caller);
    tick
}

/// Counts an acquisition by the caller. A recursive mutex is timed from its outermost lock.
#[inline(always)]
pub fn enter(object: Object<'_>, access: Access, caller: Caller) {
    let Some(line) = local::slot().and_then(|thread| line(thread, tag::word(object).load(Relaxed)))
    else {
        return enter_without_line(object, access, caller);
    };
    if access == Access::Read {
        line.tally.reads.bump(1);
    }
    let count = line.tally.acquisitions.bump(1);
    if access != Access::Nested {
        note_start(line, caller);
        if count >= line.next_sample.get() {
            sample_from_line(object.address, line);
        }
    }
}

#[cold]
#[inline(never)]
fn sample_from_line(address: u64, line: &Line) {
    let Some(me) = local::current() else { return };
    let (count, weight) = (line.tally.acquisitions.get(), line.gap.load(Relaxed).into());
    let interval = if weight > STRIDE { BUSY_LOOK_INTERVAL } else { CLOSE_LOOK_INTERVAL };
    let at_leisure = me.local.close_looks.take(me.now(), interval);
    let longest = if at_leisure { 1 } else { (count / 4 + 1).min(LONGEST_GAP) };
    let gap = 1 + mix(address, count) % longest;
    line.gap.store(gap as u16, Relaxed);
    line.next_sample.set(count.wrapping_add(gap));
    let (record, caller) = (line.record.load(Relaxed).into(), Caller::load(&line.caller));
    start_sample(me, address, record, weight, at_leisure, caller);
}

#[cold]
#[inline(never)]
fn enter_without_line(object: Object<'_>, access: Access, caller: Caller) {
    let Some(me) = local::current() else { return };
    let record = tag::record(me, object);
    let tally = &me.region.records.get(record).tally;
    if access == Access::Read {
        tally.reads.add(1);
    }
    let count = tally.acquisitions.add(1);
    let on_stride = count > ALWAYS_SAMPLED && (count - ALWAYS_SAMPLED).is_multiple_of(STRIDE);
    let mut weight = if on_stride { STRIDE } else { (count <= ALWAYS_SAMPLED).into() };
    if let Some(line) = me.slot().map(|thread| &thread.lines[record as usize % LINES]) {
        let (held, wanted) = (line.key.load(Relaxed), key(tag::of_record(record)));
        if held == 0 || on_stride && held != wanted {
            me.region.flush(line);
            line.record.store(record as u16, Relaxed);
            line.next_sample.set(1);
            line.gap.store(1, Relaxed);
            line.key.store(wanted, Relaxed);
            note_start(line, caller);
        }
        // A thread that is new to the record may never take it again.
        if weight == 0 && held == 0 {
            weight = 1;
        }
    }
    if weight != 0 && access != Access::Nested {
        let closely = me.local.close_looks.take(me.now(), CLOSE_LOOK_INTERVAL);
        start_sample(me, object.address, record, weight, closely, caller);
    }
}

fn start_sample(me: Me, address: u64, record: u32, weight: u64, closely: bool, caller: Caller) {
    let Samples { latest, open, entries } = &me.local.samples;
    latest.set(0);
    // Some never end: another thread may unlock, and a semaphore's waiter seldom posts.
    let age = |&n: &usize| if open.get() & 1 << n == 0 { 0 } else { entries[n].get().since };
    let place = me.local.samples.find(address).or_else(|| (0..entries.len()).min_by_key(age));
    let place = place.unwrap_or(0);
    // A busy thread's walks would hold up too many others.
    let slot = me.slot().filter(|_| closely && weight == 1);
    let walked = slot.map(|slot| unwind::walk_into(me.region, &slot.holds[place])).is_some();
    let usage = closely.then(|| me.ask_usage()).flatten();
    let (closely, usage) = (usage.is_some(), usage.unwrap_or(me.local.usage.get().0));
    let (window, weight, since) = (me.region.header.window(), weight as u32, me.now());
    let waited = blame::waited(me, address, since);
    entries[place].set(Sample {
        address,
        record,
        window,
        since,
        weight,
        closely,
        usage,
        walked,
        caller,
        waited,
    });
    open.set(open.get() | 1 << place);
    me.region.header.check_lease(since);
}

/// Whether the caller's latest hold is of the lock at `address`, is not timed and has seen no tick.
#[inline(always)]
pub fn is_latest(address: u64) -> bool {
    local::get().samples.latest.get() == address.wrapping_add(process::tick())
}

/// Whether the caller is timing no hold, and its hold of the lock with this tag has seen no tick.
#[inline(always)]
pub fn is_unremarkable(tag: &AtomicU16) -> bool {
    let line = local::likely_slot().and_then(|thread| line(thread, tag.load(Relaxed)));
    local::get().samples.open.get() == 0
        && line.is_none_or(|line| line.tick.get() == process::tick())
}

/// Ends the caller's hold.
#[inline(always)]
pub fn leave(object: Object<'_>) {
    if !is_unremarkable(tag::word(object)) {
        leave_slowly(object);
    }
}

#[cold]
#[inline(never)]
fn leave_slowly(object: Object<'_>) {
    // If this is the first call after a fork, it drops the samples.
    let Some(me) = local::current() else { return };
    let (sample, tick) = (me.local.samples.find(object.address), process::tick());
    let line = me.slot().and_then(|thread| line(thread, tag::word(object).load(Relaxed)));
    let line = line.filter(|line| line.tick.get() != tick);
    if let Some(place) = sample {
        end_sample(me, object, place);
    } else if let Some(line) = line {
        end_after_tick(me, object, line, tick);
    }
    if let Some(line) = line {
        me.region.released(me.local.pid.get(), object.address).set(me.now());
        // The thread may hold another of these locks, or unlock one that it did not take.
        note_start(line, Caller::UNKNOWN);
    }
}

fn end_sample(me: Me, object: Object<'_>, place: usize) {
    let Samples { open, entries, .. } = &me.local.samples;
    let (sample, header, now) = (entries[place].get(), &me.region.header, me.now());
    let (nanos, weight) = (header.nanos(sample.since, now), u64::from(sample.weight));
    open.set(open.get() & !(1 << place));
    if sample.window != header.window() {
        return;
    }
    let holds = &me.region.records.get(sample.record).holds;
    holds.samples.add(1);
    holds.weights.add(weight);
    holds.weighted_time.add(nanos.saturating_mul(weight));
    holds.longest.raise(nanos);
    let owed = blame::owed(me, object, Start::Timed(sample.waited), now);
    if nanos > LONG_HOLD && sample.closely {
        let preempted = me.ask_usage().map_or(0, |usage| preempted(sample.usage, usage, nanos));
        holds.weighted_preemption.add(preempted.saturating_mul(weight));
        holds.behind_long.add(if nanos - preempted > LONG_HOLD { owed } else { 0 });
    } else if nanos > LONG_HOLD && !note_long_hold(me, holds, owed, nanos) {
        holds.weighted_preemption.add(nanos.saturating_mul(weight));
    }
    if owed != 0 {
        let walked = me.slot().filter(|_| sample.walked).map(|slot| &slot.holds[place]);
        let culprit = walked.map_or(Culprit::Called(sample.caller), Culprit::Walked);
        blame::charge(me, sample.record, owed, culprit, now);
    }
}

/// Ends a hold that was not timed, and that has lasted since `tick` at least.
fn end_after_tick(me: Me, object: Object<'_>, line: &Line, tick: u64) {
    let (record, now) = (line.record.load(Relaxed).into(), me.now());
    if let owed @ 1.. = blame::owed(me, object, Start::After(line.tick.get()), now) {
        if me.region.header.nanos(tick, now) > LONG_HOLD {
            note_long_hold(
                me,
                &me.region.records.get(record).holds,
                owed,
                owed / blame::waiters(me, object.address).max(1),
            );
        }
        blame::charge(me, record, owed, Culprit::Called(Caller::load(&line.caller)), now);
    }
}

/// Judges a hold of about `nanos` by the thread's usage at some time before it began. False if it may
/// have been preempted, unless the kernel cannot be asked at all.
fn note_long_hold(me: Me, holds: &Holds, owed: u64, nanos: u64) -> bool {
    let ((before, asked_at), after) = (me.local.usage.get(), me.ask_usage());
    // If the hold fills nearly all the time since, a sleep is likely to have been in it.
    let is_recent = nanos >= me.region.header.nanos(asked_at, me.now()) / 3 * 2;
    let is_own = after.and_then(|after| {
        let (slept, preempted) =
            (after.sleeps != before.sleeps, after.preemptions != before.preemptions);
        (!slept || !preempted || is_recent).then_some(slept || !preempted)
    });
    match is_own {
        Some(true) => _ = holds.behind_long.add(owed),
        Some(false) => {}
        None => _ = holds.behind_doubtful.add(owed),
    }
    is_own.unwrap_or(after.is_none())
}

/// How much of a hold was not the thread's own doing. The CPU time at the start may have been a
/// tick of the kernel's old, so only what the thread has run beyond that is sure to belong to the hold.
fn preempted(before: Usage, after: Usage, nanos: u64) -> u64 {
    const LONGEST_TICK: u64 = 10_000_000;
    if after.sleeps != before.sleeps || after.preemptions == before.preemptions {
        return 0;
    }
    let ran = after.cpu_time.saturating_sub(before.cpu_time).saturating_sub(LONGEST_TICK);
    nanos.saturating_sub(ran)
}
