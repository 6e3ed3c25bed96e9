//! Competing for a lock, in the mode that has been working best for it.

use locks_primitives::Relaxed;

use super::backoff::SpinBackoff;
use super::contention::{ContentionStats, Reading, SpinMode};
use super::tables::LockNotes;
use super::{Contended, Contender, Learner, stand_back, surplus};
use crate::kernel::{Kernel, Polling};

// Times, in nanoseconds.
/// The longest spin, which is about what a sleep and a wake-up delay a thread by.
const SPIN: u64 = 30_000;
/// The same where processor time is rationed: about what they cost of it.
const FRUGAL_SPIN: u64 = 5_000;
/// A spin is long after this much.
const SHORT_SPIN: u64 = 600;
/// The spin of a waiter that goes on to yield.
const BRIEF_SPIN: u64 = 2_000;
/// The gaps between the looks of a short and of a long spin. Each look slows the holder.
const SHORT_GAP: u64 = 60;
pub(super) const LONG_GAP: u64 = 250;

/// Calls `attempt` until it gives a value, or until the caller had better queue or sleep.
#[inline]
pub fn compete<M: Learner, R>(
    lock: &impl Contended,
    contender: Contender,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    let resources = M::Kernel::resources();
    if resources.cores == 1 || resources.polling == Polling::Off || M::Kernel::is_real_time() {
        return attempt();
    }
    let now = read::<M>(lock);
    let notes = notes_of::<M>(lock.key(), now);
    if let Some(notes) = notes {
        match mode::<M>(notes, now) {
            SpinMode::Eager if surplus::can_be::<M>(contender) => {}
            SpinMode::Eager => notes.crowd.gate.end_nap::<M>(),
            mode => stand_back::stand_back::<M>(lock, notes, contender, mode, now)?,
        }
    }
    attempt().or_else(|| spin::<M, R>(lock, notes, contender, attempt))
}

/// A write stops every reader, so the more cores there are, the fewer writes it takes.
#[inline]
pub fn is_hammered<M: Learner>(lock: &impl Contended) -> bool {
    let (now, cores) = (read::<M>(lock), M::Kernel::resources().cores);
    notes_of::<M>(lock.key(), now).is_some_and(|notes| {
        mode::<M>(notes, now);
        M::read(&notes.stats, Relaxed).has_eager_rate((1_000 / cores).max(80))
    })
}

#[inline]
pub fn spin_briefly<M: Learner, R>(attempt: impl FnMut() -> Option<R>) -> Option<R> {
    let resources = M::Kernel::resources();
    let spins = resources.cores > 1 && resources.polling != Polling::Off;
    if spins { M::Kernel::poll(BRIEF_SPIN, SHORT_GAP, attempt) } else { None }
}

#[inline]
pub(super) fn read<M: Learner>(lock: &impl Contended) -> Reading {
    Reading { passages: lock.passages(), time: M::Kernel::now() }
}

#[inline]
fn epoch_start<M: Learner>(notes: &LockNotes) -> Reading {
    Reading {
        time: M::read(&notes.epoch_time, Relaxed),
        passages: M::read(&notes.epoch_passages, Relaxed),
    }
}

/// The lock's notes, unless another busy lock has their place. Its waiters are then eager.
#[inline]
fn notes_of<M: Learner>(key: usize, now: Reading) -> Option<&'static LockNotes> {
    let notes = M::tables().lock::<M>(key);
    let owner = M::read(&notes.key, Relaxed);
    if owner != key {
        if owner != 0 && !now.since(epoch_start::<M>(notes)).is_a_lull() {
            return None;
        }
        M::write(&notes.key, key, Relaxed);
        M::write(&notes.stats, ContentionStats::default(), Relaxed);
        M::write(&notes.epoch_time, now.time, Relaxed);
        M::write(&notes.epoch_passages, now.passages, Relaxed);
    }
    Some(notes)
}

/// The mode for now, after ending the epoch if it is over.
#[inline]
pub(super) fn mode<M: Learner>(notes: &LockNotes, now: Reading) -> SpinMode {
    let start = epoch_start::<M>(notes);
    if now.since(start).is_an_epoch() {
        end_epoch::<M>(notes, start, now);
    }
    M::read(&notes.stats, Relaxed).mode()
}

#[cold]
fn end_epoch<M: Learner>(notes: &LockNotes, start: Reading, now: Reading) {
    if M::compare_and_swap(&notes.epoch_time, start.time, now.time, Relaxed).is_ok() {
        M::write(&notes.epoch_passages, now.passages, Relaxed);
        // A spinner that was cancelled or stopped has not counted itself out.
        M::write(&notes.crowd.spinners, 0, Relaxed);
        surplus::end_epoch::<M>(notes);
        let spun = M::swap(&notes.crowd.spun, 0, Relaxed);
        let stats = M::read(&notes.stats, Relaxed).after(now.since(start), spun.into());
        M::write(&notes.stats, stats, Relaxed);
    }
}

#[inline]
fn spin<M: Learner, R>(
    lock: &impl Contended,
    notes: Option<&LockNotes>,
    contender: Contender,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    let crowd = notes.filter(|_| surplus::can_be::<M>(contender));
    if crowd.is_some_and(|notes| surplus::spin_is_futile::<M>(lock, notes, contender)) {
        return None;
    }
    let entry = M::tables().thread::<M>().entry::<M>(lock.key());
    let mut backoff = SpinBackoff::from(entry.read::<M>().unwrap_or(0));
    let stuck_at = lock.passages().wrapping_add(1);
    let mut result = None;
    if notes.is_none_or(|notes| M::read(&notes.stuck_at, Relaxed) != stuck_at)
        && backoff.worth_trying()
    {
        if !crowd.is_some_and(surplus::has_spinner::<M>) {
            result = M::Kernel::poll(SHORT_SPIN, SHORT_GAP, &mut attempt);
        }
        if result.is_none() {
            if crowd.is_some_and(|notes| !surplus::start_spinning::<M>(lock, notes, contender)) {
                return None;
            }
            result = long_spin::<M, R>(notes, crowd.is_some(), attempt);
        }
        backoff.record(result.is_some());
        if let Some(notes) =
            notes.filter(|_| result.is_none() && lock.passages().wrapping_add(1) == stuck_at)
        {
            M::write(&notes.stuck_at, stuck_at, Relaxed);
        }
    }
    entry.write::<M>(backoff.into());
    result
}

/// The nanoseconds for which a thread may spin.
#[inline]
pub(super) fn longest_spin<M: Learner>() -> u64 {
    if M::Kernel::resources().polling == Polling::Frugal { FRUGAL_SPIN } else { SPIN }
}

fn long_spin<M: Learner, R>(
    notes: Option<&LockNotes>,
    is_counted: bool,
    attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    let nanos = longest_spin::<M>();
    let Some(notes @ LockNotes { crowd, .. }) = notes else {
        return M::Kernel::poll(nanos, LONG_GAP, attempt);
    };
    let start = M::Kernel::now();
    let result = M::Kernel::poll(nanos, LONG_GAP, attempt);
    if is_counted {
        surplus::stop_spinning::<M>(notes);
    }
    let spun = SHORT_SPIN + M::Kernel::now().wrapping_sub(start).min(nanos);
    M::write(&crowd.spun, M::read(&crowd.spun, Relaxed).saturating_add(spun as u32), Relaxed);
    result
}
