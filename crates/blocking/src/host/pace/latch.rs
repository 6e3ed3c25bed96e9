//! Competing for a latch, in the manner that has been working best for it.

use std::hint::spin_loop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use locks_primitives::{Latch, Rank, ReadModifyWrite, ReadWrite, Register, Shared, Spin};

use super::luck::Luck;
use super::manner::{Learner, Manner, Reading};
use crate::host::clock::{Timeout, rough_now};
use crate::host::table::{SLOTS, slot};
use crate::host::{cores, sys};

// Times, in nanoseconds.
/// The longest poll, which is about what a sleep and a wake-up cost.
const POLL: u64 = 30_000;
/// The shortest and the longest gap between two looks of a poll. Each look slows the holder.
const FIRST_GAP: u64 = 60;
const POLL_GAP: u64 = 250;
/// A spinning thread stands back for this long, and then for twice as long, up to a total.
const FIRST_PAUSE: u64 = 1_000;
const PAUSES: u64 = 15_000;
/// The same for the first in line, who sleeps. The kernel adds some 50 µs to each nap.
const FIRST_NAP: u64 = 25_000;
const NAPS: u64 = 800_000;
/// Where standing back gains nothing but CPU time, more naps would eat that up.
const FIRST_SLEEPY_NAP: u64 = 100_000;

#[repr(align(64))]
struct Notes {
    latch: AtomicUsize,
    learner: Learner,
    luck: Luck,
    /// One more than the count of passages at which a whole poll saw no release.
    stuck_at: AtomicU32,
    /// Not zero while the first in line naps on it.
    napping: Register<u32>,
    /// Until when some thread may spin while it stands back.
    pausing_until: AtomicU64,
}

static NOTES: [Notes; SLOTS] = [const {
    Notes {
        latch: AtomicUsize::new(0),
        learner: Learner::new(),
        luck: Luck::new(),
        stuck_at: AtomicU32::new(0),
        napping: Register::INIT,
        pausing_until: AtomicU64::new(0),
    }
}; SLOTS];

#[inline]
fn read(latch: &Latch) -> Reading {
    Reading { passages: latch.passages::<Spin>(), time: rough_now() }
}

#[inline]
fn spin_until(start: u64, nanos: u64) -> u64 {
    loop {
        spin_loop();
        let now = rough_now();
        if now.wrapping_sub(start) >= nanos {
            return now;
        }
    }
}

/// Calls `attempt` until it succeeds, or until the caller had better queue or sleep.
#[inline]
pub fn compete(latch: &Latch, rank: Rank, mut attempt: impl FnMut() -> bool) {
    if cores::only_one() {
        attempt();
        return;
    }
    let address = std::ptr::from_ref(latch).addr();
    let (notes, now) = (&NOTES[slot(address)], read(latch));
    if notes.latch.load(Relaxed) != address {
        notes.latch.store(address, Relaxed);
        notes.learner.forget(now);
    }
    let manner = notes.learner.manner(now);
    if manner == Manner::Eager {
        notes.end_nap();
    } else if rank == Rank::Head {
        notes.nap(latch, now, if manner == Manner::Sleepy { FIRST_SLEEPY_NAP } else { FIRST_NAP });
    } else if manner == Manner::Sleepy || notes.is_attended(now.time) {
        // One thread in waiting is enough. The rest should leave the cores to others.
        return;
    } else {
        notes.pause(latch, now);
    }
    notes.poll(latch, attempt);
}

/// Says that the caller, who has just unlocked the mutex at this address, will not be back soon.
#[inline]
pub fn about_to_block(latch: usize) {
    NOTES[slot(latch)].end_nap();
}

/// Whether the latch at this address is being left to one thread at a time.
pub fn is_left_to_one(latch: usize) -> bool {
    let notes = &NOTES[slot(latch)];
    notes.learner.is_patient() && notes.latch.load(Relaxed) == latch
}

impl Notes {
    /// Whether some thread is standing back already.
    fn is_attended(&self, now: u64) -> bool {
        Spin::read(&self.napping, Relaxed) != 0 || now < self.pausing_until.load(Relaxed)
    }

    #[inline]
    fn poll(&self, latch: &Latch, mut attempt: impl FnMut() -> bool) {
        if attempt() {
            return;
        }
        let start = read(latch);
        if self.stuck_at.load(Relaxed) == start.passages.wrapping_add(1)
            || !self.luck.worth_trying()
        {
            return;
        }
        let (mut now, mut noted) = (start.time, 0);
        loop {
            let waited = now.wrapping_sub(start.time);
            if waited >= POLL {
                break;
            }
            if waited >= noted + 2 * POLL_GAP {
                self.learner.note_spin((waited - noted) as u32);
                noted = waited;
            }
            now = spin_until(now, (waited / 4).clamp(FIRST_GAP, POLL_GAP));
            if attempt() {
                return self.luck.record(true);
            }
        }
        self.luck.record(false);
        if latch.passages::<Spin>() == start.passages {
            self.stuck_at.store(start.passages.wrapping_add(1), Relaxed);
        }
    }

    /// Stays away for growing spells, as long as the lock is busy enough without us.
    fn stand_back(
        &self,
        latch: &Latch,
        start: Reading,
        mut spell: u64,
        total: u64,
        idle: impl Fn(u64, u64) -> bool,
    ) {
        let mut before = start;
        while before.since(start).0.saturating_add(spell) <= total {
            let undisturbed = idle(before.time, spell);
            let now = read(latch);
            let (nanos, passages) = now.since(before);
            if !undisturbed
                || self.learner.manner(now) == Manner::Eager
                || !self.learner.is_brisk(nanos, passages)
            {
                break;
            }
            (before, spell) = (now, 2 * spell);
        }
    }

    #[inline(never)]
    fn pause(&self, latch: &Latch, start: Reading) {
        let total = PAUSES + FIRST_PAUSE;
        self.pausing_until.store(start.time + total, Relaxed);
        self.stand_back(latch, start, FIRST_PAUSE, total, |now, nanos| {
            spin_until(now, nanos);
            true
        });
        self.pausing_until.store(0, Relaxed);
    }

    /// Unlike a sleep in the line, a nap costs the holder nothing: no unlock has to end it.
    #[inline(never)]
    fn nap(&self, latch: &Latch, start: Reading, first: u64) {
        // Those who were sent to the line may have left the lock idle.
        let glance = spin_until(start.time, FIRST_PAUSE);
        if !latch.is_held::<Spin>() && latch.passages::<Spin>() == start.passages {
            return;
        }
        let start = Reading { time: glance, ..start };
        self.stand_back(latch, start, first, NAPS, |_, nanos| {
            Spin::write(&self.napping, 1, Relaxed);
            sys::futex_wait(&self.napping, 1, Timeout::After(nanos));
            Spin::swap(&self.napping, 0, Relaxed) != 0
        });
    }

    #[inline]
    fn end_nap(&self) {
        if Spin::read(&self.napping, Relaxed) != 0 && Spin::swap(&self.napping, 0, Relaxed) != 0 {
            sys::futex_wake(self.napping.address(), i32::MAX);
        }
    }
}
