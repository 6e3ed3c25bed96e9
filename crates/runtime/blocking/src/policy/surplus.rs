//! Keeps a busy lock to the few threads that it can serve, on a machine with more than two cores.
//!
//! One spinning waiter keeps a lock busy. Any more are *surplus*: spinning, they burn cores and slow
//! the holder, and asleep on the lock, they make each unlock wake a thread for nothing. So they
//! wait at the [gate](super::stand_back), which lets one in for each turn, and sooner if the lock
//! has room. The thread that comes in then makes another the surplus one.

use locks_primitives::Relaxed;

use super::compete::{LONG_GAP, longest_spin, mode, read};
use super::contention::{Reading, SpinMode};
use super::stand_back::{FIRST_NAP, FIRST_PAUSE, TURN, watch_a_turn};
use super::tables::LockNotes;
use super::{Contended, Contender, Learner};
use crate::kernel::Kernel;

/// The threads that may be in a long spin, unless the lock is known to be saturated.
const MOST_SPINNERS: u32 = 2;
/// Changing threads costs two sleeps, so a turn has this many passages if they fit in the longest.
const LEAST_PASSAGES: u32 = 32;
/// For how many epochs it is remembered that a holder went on to wait for a signal.
const BLOCKING_EPOCHS: u32 = 2;

/// With two cores, one thread at most can spin while the holder runs.
#[inline]
fn is_possible<M: Learner>() -> bool {
    M::Kernel::resources().cores > 2
}

/// Whether anything here applies to this contender.
#[inline]
pub fn can_be<M: Learner>(who: Contender) -> bool {
    is_possible::<M>() && who != Contender::Reader
}

/// Whether the lock's users also wait for each other's signals. None of them is then surplus, as
/// any may be the one that the others need.
#[inline]
fn users_block<M: Learner>(notes: &LockNotes) -> bool {
    M::read(&notes.blocking, Relaxed) != 0
}

#[inline]
pub fn note_blocking<M: Learner>(notes: &LockNotes) {
    if is_possible::<M>() && M::read(&notes.blocking, Relaxed) != BLOCKING_EPOCHS {
        M::write(&notes.blocking, BLOCKING_EPOCHS, Relaxed);
    }
}

pub fn end_epoch<M: Learner>(notes: &LockNotes) {
    if let Some(fewer) = M::read(&notes.blocking, Relaxed).checked_sub(1) {
        M::write(&notes.blocking, fewer, Relaxed);
    }
}

/// Whether the caller should sleep at once. Where users block, unlocks keep waking threads, and a
/// spinner would only send each of those back to sleep.
#[inline]
pub fn spin_is_futile<M: Learner>(
    lock: &impl Contended,
    notes: &LockNotes,
    who: Contender,
) -> bool {
    users_block::<M>(notes)
        && (matches!(who, Contender::Head | Contender::Urgent) || lock.has_sleepers())
}

#[inline]
pub fn has_spinner<M: Learner>(notes: &LockNotes) -> bool {
    M::read(&notes.crowd.spinners, Relaxed) != 0
}

/// Counts the caller as a spinner, after a wait at the gate if it is surplus. Gives false if it
/// should sleep on the lock instead.
pub fn start_spinning<M: Learner>(
    lock: &impl Contended,
    notes: &LockNotes,
    who: Contender,
) -> bool {
    let (spinners, gate) = (&notes.crowd.spinners, &notes.crowd.gate);
    let blocks = users_block::<M>(notes);
    let may_rest = who == Contender::Newcomer
        && !blocks
        && (gate.is_attended::<M>() || M::read(&notes.stats, Relaxed).is_saturated());
    let most = if may_rest || blocks { 1 } else { MOST_SPINNERS };
    if M::rmw(spinners, Relaxed, |count| (count < most).then_some(count + 1)) < most {
        return true;
    }
    if may_rest {
        if let Some(lease) = gate.queue::<M>() {
            attend::<M>(lock, notes);
            gate.leave::<M>(lease);
        }
        M::fetch_add(spinners, 1, Relaxed);
    }
    may_rest
}

/// The caller may hold the lock by now, so the usual case takes one access.
#[inline]
pub fn stop_spinning<M: Learner>(notes: &LockNotes) {
    if M::compare_and_swap(&notes.crowd.spinners, 1, 0, Relaxed).is_err() {
        M::rmw(&notes.crowd.spinners, Relaxed, |count| count.checked_sub(1));
    }
}

/// Stays away for one turn, or for as long as the others keep the lock busy.
#[inline(never)]
pub fn attend<M: Learner>(lock: &impl Contended, notes: &LockNotes) {
    let start = read::<M>(lock);
    if is_taken_again::<M>(lock, start) {
        let now = read::<M>(lock);
        match mode::<M>(notes, now) {
            SpinMode::Eager => nap_while_saturated::<M>(lock, notes, start),
            // One thread is too few, but that does not make room for the whole crowd.
            mode if !watch_a_turn::<M>(lock, notes, mode, now) => {
                nap_while_saturated::<M>(lock, notes, start);
            }
            _ => {}
        }
    }
}

/// Whether somebody takes the lock soon after this holder. If threads each come once, nobody does,
/// and the gate must let them through as fast as the lock serves them.
fn is_taken_again<M: Learner>(lock: &impl Contended, start: Reading) -> bool {
    let released = || {
        let passages = lock.passages();
        (passages != start.passages || !lock.is_held()).then_some(passages)
    };
    M::Kernel::poll(longest_spin::<M>(), LONG_GAP, released).is_some_and(|passages| {
        M::Kernel::delay(FIRST_PAUSE);
        lock.is_held() || lock.passages() != passages
    })
}

fn nap_while_saturated<M: Learner>(lock: &impl Contended, notes: &LockNotes, start: Reading) {
    let (gate, mut nap) = (&notes.crowd.gate, FIRST_NAP);
    let turn = gate.turn::<M>();
    while (lock.is_held() || has_spinner::<M>(notes)) && !users_block::<M>(notes) {
        let had = read::<M>(lock).since(start);
        let is_over = had.nanos >= TURN || had.nanos >= turn && had.passages >= LEAST_PASSAGES;
        if is_over || !gate.nap::<M>(nap) {
            return;
        }
        nap *= 2;
    }
}
