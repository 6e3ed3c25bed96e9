//! Timing every wait, and charging the time to stacks.
//!
//! A walk of the stack takes up to a microsecond, and there may be millions of waits a second. So a
//! thread walks before it waits, where that delays nobody else, for as long as its allowance lasts;
//! rare waits are thus all charged exactly. The others run up a [`Debt`](crate::local::Debt).
//!
//! A wait is published between windows too, so that a window on a process that hangs shows it.

use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{Count, DEPTH, Kind, OTHERS, Role, Wait};

use crate::hooks::Object;
use crate::local::{self, Me};
use crate::notes::Notes;
use crate::{blame, notes, passage, semaphores, tag, unwind};

/// The time between a thread's walks before a wait.
const WALK_INTERVAL: u64 = 500_000;
/// After a wait without a walk, one in this many reads the clock between windows.
const UNCLOCKED: u32 = 8;
/// The start of the others, which a window counts from its own start.
const LONG_AGO: u64 = 1;

/// What the end of a wait must know of its start: the time, or zero if it was not seen, and the record.
pub type Begun = (u64, u32);

/// The caller starts to wait. `holder` is a thread's id, or zero.
#[inline]
pub fn wait_begins(object: Object<'_>, holder: u32) -> Begun {
    let wait = local::current().map(|me| begin(me, object, holder, OTHERS));
    wait.map_or((0, OTHERS), |wait| (wait.since, wait.record))
}

/// The caller's wait is over.
#[inline]
pub fn wait_ends(object: Object<'_>, (since, record): Begun, succeeded: bool) {
    let Object { address, kind, .. } = object;
    finish(&Wait { kind, record, address, given_up: OTHERS, since }, succeeded);
}

/// Runs a wait on a condition variable, and times it up to the signal. If `mutex` is then
/// contended, that is a wait of its own.
#[inline]
pub fn waits_for_signal(cond: Object<'_>, mutex: Object<'_>, wait: impl FnOnce() -> bool) {
    let begun = local::current().map(|me| begin(me, cond, 0, tag::record(me, mutex)));
    let succeeded = wait();
    begun.inspect(|wait| finish(wait, succeeded));
}

#[inline(always)]
fn finish(wait: &Wait, succeeded: bool) {
    if crate::process::is_idle() && local::get().queued.get() == 0 {
        local::slot().inspect(|thread| thread.end());
        return;
    }
    // A wait that began inside this one has ended it.
    if let Some(me) = local::current().filter(|_| wait.since != 0)
        && me.slot().is_none_or(|thread| thread.wait().is_some())
    {
        end(me, wait, succeeded);
    }
}

#[inline]
fn begin(me: Me, object: Object<'_>, holder: u32, given_up: u32) -> Wait {
    if let Some(outer) = me.slot().and_then(|thread| thread.wait()) {
        end_outer(me, &outer);
    }
    let (Object { address, kind, .. }, recording) = (object, me.region.header.mode() != 0);
    // Between windows the clock only rations the walks, so a thread that has had none can skip it.
    let unclocked = !recording && me.local.unclocked.get() != 0;
    let since = if unclocked { LONG_AGO } else { me.now() };
    let mut wait = Wait { kind, address, record: tag::record(me, object), given_up, since };
    if kind == Kind::Semaphore {
        wait.record = semaphores::record_of_wait(me, address, wait.record);
    }
    if recording && !kind.is_lock() {
        notes::of(address).first_signal.set(0);
    }
    let Some(thread) = me.slot() else { return wait };
    let looks = !unclocked && me.local.walks.take(since, WALK_INTERVAL);
    me.local.unclocked.set(if looks {
        0
    } else {
        me.local.unclocked.get().wrapping_sub(1) % UNCLOCKED
    });
    if looks {
        unwind::walk_into(me.region, &thread.stack);
        wait.since = me.now();
    } else {
        thread.stack.set(&[]);
    }
    thread.holder.store(holder, Relaxed);
    thread.begin(wait);
    if recording {
        blame::joins(me, address, wait.since);
        if looks && kind != Kind::Condition {
            me.region.header.switch.tick.set(wait.since);
        }
    }
    wait
}

#[inline(never)]
fn end_outer(me: Me, wait: &Wait) {
    let signalled = notes::find(wait.address).is_some_and(|it| it.last_signal.get() >= wait.since);
    end(me, wait, signalled);
}

#[inline]
fn end(me: Me, wait: &Wait, succeeded: bool) {
    let (region, thread) = (me.region, me.slot());
    thread.inspect(|thread| thread.end());
    let now = me.now();
    blame::leaves(me, now, succeeded);
    if region.header.mode() == 0 {
        return;
    }
    let mut wait = *wait;
    if wait.kind == Kind::Semaphore {
        wait.record = semaphores::record_of_wait(me, wait.address, wait.record);
    }
    let wait = &wait;
    let nanos = region.header.waited(wait.since, now);
    match thread.and_then(|thread| passage::line(thread, tag::of_record(wait.record))) {
        Some(line) => line.tally.note_wait(nanos, succeeded, Count::bump),
        None => region.records.get(wait.record).tally.note_wait(nanos, succeeded, Count::add),
    }
    if !wait.kind.is_lock() {
        region.note_given_up(wait, nanos);
        if succeeded {
            note_hand_off(me, wait, now);
        }
    }
    if thread.is_some_and(|thread| thread.stack.iter().len() != 0) {
        charge(me, wait, nanos, None);
    } else if let Some(weight) = me.local.waiting.incur(nanos, now) {
        charge(me, wait, nanos, Some(weight));
    }
}

/// Charges the stack that was walked before the wait, or else walks it for a sample of this weight.
#[inline(never)]
fn charge(me: Me, wait: &Wait, nanos: u64, weight: Option<u64>) {
    let mut buffer = [0; DEPTH];
    let places = match (weight, me.slot()) {
        (None, Some(thread)) => thread.stack.read(&mut buffer),
        _ => unwind::walk(me.region, &mut buffer),
    };
    me.region.charge(wait.record, Role::Waiter, places, weight.unwrap_or(nanos));
    let record = me.region.records.get(wait.record);
    if nanos > record.longest_sampled.get() {
        record.longest_sampled.set(nanos);
        record.address.set(wait.address);
    }
    me.region.header.check_lease(wait.since);
}

/// Notes the time of a signal, a post or an arrival, for the waiter that it may release.
#[inline]
pub fn note_signal(object: Object<'_>, notes: &Notes, now: u64) {
    notes.last_signal.set(now);
    if object.kind != Kind::Barrier && notes.first_signal.get() == 0 {
        notes.first_signal.set(now);
    }
}

/// The first waiter to wake answers the first signal, and any other the last.
fn note_hand_off(me: Me, wait: &Wait, now: u64) {
    let Some(notes) = notes::find(wait.address) else { return };
    let signals = [notes.first_signal.get(), notes.last_signal.get()];
    notes.first_signal.set(0);
    if let Some(signal) = signals.into_iter().find(|&signal| signal >= wait.since) {
        let (record, delay) =
            (me.region.records.get(wait.record), me.region.header.nanos(signal, now));
        record.hand_offs.add(1);
        record.delay.add(delay);
        record.longest_delay.raise(delay);
    }
}
