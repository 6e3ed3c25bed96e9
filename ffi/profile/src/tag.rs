//! Which record a mutex has.
//!
//! The answer is a tag in spare bits of the mutex itself. Finding it costs no further cache line,
//! and a new mutex at an old address is seen to be new even if nobody initialised or destroyed it.
//!
//! | Bits   | With `RECORDED`          | Without                                           |
//! |--------|--------------------------|---------------------------------------------------|
//! | 8      | [`SAMPLED`]              | Zero.                                             |
//! | 9      | Set.                     | Clear.                                            |
//! | 10..20 | The record's id, ...     | The acquisitions so far, up to `BUSY`.            |
//! | 20..32 | ... which continues here | The low bits of the process that has counted them. |
//!
//! The first mutexes get a record at once. The rest count in their tags until they prove busy or
//! contended, so a million quiet ones cannot crowd out the one that matters.

use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use locks_profile_layout::{LINES, Line, OTHERS, Occasion, RECORDS, Stack, Thread};
use locks_pthread::Mutex;

use crate::local::{self, Me};
use crate::{foreign, modules, stack};

/// The bits of a word that are its tag.
pub const BITS: u32 = !0xff;
/// The present hold is being timed.
pub const SAMPLED: u32 = 1 << 8;
const RECORDED: u32 = 1 << 9;
const VALUE_SHIFT: u32 = 10;
const PROCESS_SHIFT: u32 = 20;
const BUSY: u32 = (1 << (PROCESS_SHIFT - VALUE_SHIFT)) - 1;

/// How far into the table each kind of mutex may reach.
const ROOM_FOR_QUIET: usize = RECORDS / 4;
const ROOM_FOR_BUSY: usize = RECORDS / 2;

/// Enough frames to get out of a mutex's wrappers.
const ORIGIN_DEPTH: usize = 8;

/// The word that holds the mutex's tag.
#[inline]
pub fn word(mutex: &Mutex) -> Option<&AtomicU32> {
    if mutex.is_ours() { Some(mutex.kind_word()) } else { foreign::tag_word(mutex) }
}

#[inline]
fn address(mutex: &Mutex) -> u64 {
    ptr::from_ref(mutex).addr() as u64
}

/// The thread's line for the mutex, if it has one. One of glibc's never does.
#[inline(always)]
pub fn line<'a>(thread: &'a Thread, mutex: &Mutex) -> Option<&'a Line> {
    let word = mutex.kind_word().load(Relaxed) & !SAMPLED;
    let line = &thread.lines[(word >> VALUE_SHIFT) as usize % LINES];
    (line.tag.load(Relaxed) == word && line.address.get() == address(mutex)).then_some(line)
}

/// Whether the thread could have a line for this record at nobody's expense.
#[inline]
pub fn line_is_free(me: Me, record: u32) -> bool {
    me.slot().is_some_and(|thread| thread.lines[record as usize % LINES].address.get() == 0)
}

/// Gives the thread a line for a mutex with this record, at another mutex's expense.
pub fn give_line(me: Me, mutex: &Mutex, record: u32) -> Option<&'static Line> {
    let thread = me.slot().filter(|_| mutex.is_ours() && record != OTHERS)?;
    let line = &thread.lines[record as usize % LINES];
    me.region.flush(line);
    line.tag.store(mutex.kind_word().load(Relaxed) & !SAMPLED, Relaxed);
    line.record.store(record, Relaxed);
    line.next_sample.set(1);
    line.gap.set(1);
    line.address.set(address(mutex));
    Some(line)
}

/// The record that a tag names, unless the mutex has since been copied, by a fork or otherwise.
pub fn record(me: Me, mutex: &Mutex, word: u32) -> Option<u32> {
    let id = word >> VALUE_SHIFT;
    let record = me.region.records.get(id);
    let belongs =
        || record.address.get() == address(mutex) && record.process.get() == me.process().into();
    (word & RECORDED != 0 && belongs()).then_some(id)
}

/// The acquisitions that this process has counted in a tag.
fn count(me: Me, word: u32) -> u32 {
    let mine = word & RECORDED == 0 && (word ^ me.process() << PROCESS_SHIFT) >> PROCESS_SHIFT == 0;
    if mine { word >> VALUE_SHIFT & BUSY } else { 0 }
}

/// Notes that the mutex has just been initialised.
pub fn made(mutex: &Mutex) {
    if let Some(me) = local::current()
        && let Some(word) = word(mutex)
    {
        word.store(word.load(Relaxed) & !BITS, Relaxed);
        register(me, mutex, word, ROOM_FOR_QUIET, Occasion::Made);
    }
}

/// The record of a mutex that the caller has just acquired. If it has none, the acquisition is
/// counted among the unrecorded.
#[inline]
pub fn record_or_count(me: Me, mutex: &Mutex) -> Option<u32> {
    let found = word(mutex).and_then(|word| {
        record(me, mutex, word.load(Acquire)).or_else(|| register_or_count(me, mutex, word))
    });
    if found.is_none() {
        match me.slot() {
            Some(thread) => thread.unrecorded.bump(1),
            None => me.region.records.get(OTHERS).tally.acquisitions.add(1),
        };
    }
    found
}

#[inline(never)]
fn register_or_count(me: Me, mutex: &Mutex, word: &AtomicU32) -> Option<u32> {
    let seen = word.load(Acquire);
    let before = count(me, seen);
    let room = if before == BUSY { ROOM_FOR_BUSY } else { ROOM_FOR_QUIET };
    let found =
        record(me, mutex, seen).or_else(|| register(me, mutex, word, room, Occasion::FirstLocked));
    if found.is_some() || before == BUSY {
        return found;
    }
    let counted = seen & !BITS | (before + 1) << VALUE_SHIFT | me.process() << PROCESS_SHIFT;
    // Only a waiter who gives it a record can come between.
    if let Err(now) = word.compare_exchange(seen, counted, Relaxed, Acquire) {
        return record(me, mutex, now);
    }
    if before == 0 {
        me.region.header.totals.dropped_mutexes.add(1);
    }
    None
}

/// The record of a mutex that the caller is about to wait for, or to give up for a signal.
pub fn record_for_wait(me: Me, mutex: &Mutex, contended: bool) -> u32 {
    let room = if contended { RECORDS } else { ROOM_FOR_BUSY };
    let found = word(mutex).and_then(|word| {
        record(me, mutex, word.load(Acquire))
            .or_else(|| register(me, mutex, word, room, Occasion::FirstLocked))
    });
    found.unwrap_or(OTHERS)
}

#[inline(never)]
fn register(me: Me, mutex: &Mutex, word: &AtomicU32, room: usize, why: Occasion) -> Option<u32> {
    let records = &me.region.records;
    let id = records.claim(room)?;
    let fresh = records.get(id);
    fresh.address.set(address(mutex));
    fresh.process.set(me.process().into());
    let tag = |seen| {
        record(me, mutex, seen).is_none().then_some(seen & !BITS | RECORDED | id << VALUE_SHIFT)
    };
    let old = match word.try_update(AcqRel, Acquire, tag) {
        Ok(old) => old,
        // Ours stays empty, and so out of the report.
        Err(winner) => return record(me, mutex, winner),
    };
    fresh.pid.store(me.local.pid.get(), Relaxed);
    fresh.program.store(modules::program(), Relaxed);
    fresh.place.set(modules::place(me.region, ptr::from_ref(mutex).addr()).0);

    let earlier = u64::from(count(me, old));
    if earlier != 0 {
        fresh.tally.acquisitions.add(earlier);
        records.get(OTHERS).tally.acquisitions.add(earlier.wrapping_neg());
        me.region.header.totals.dropped_mutexes.add(1u64.wrapping_neg());
    }
    let parents = records.get(old >> VALUE_SHIFT);
    let (origin, why) = if old & RECORDED != 0 && parents.address.get() == address(mutex) {
        (parents.origin.load(Relaxed), parents.occasion())
    } else {
        let why = if earlier == 0 { why } else { Occasion::Noticed };
        (stack::capture(me, Stack::NO_RECORD, ORIGIN_DEPTH), why)
    };
    fresh.origin.store(origin, Relaxed);
    fresh.occasion.store(why as u32, Relaxed);
    Some(id)
}
