//! What is kept about an object outside it, by its address.
//!
//! The table is a cache: it is private to the process, and a full set forgets one of its objects.
//! That object then seems new, which splits its counts and hides its cycles, but invents nothing.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use locks_profile_layout::{Count, mix};

use crate::local::Me;
use crate::queue::Queue;

const SETS: usize = 1 << 14;
const WAYS: usize = 4;

/// The notes on one object.
pub struct Notes {
    address: AtomicU64,
    /// Its tag, if it has no room for that itself.
    pub tag: AtomicU16,
    /// What a semaphore [serves as](crate::semaphores).
    pub serves: AtomicU8,
    /// The low bits of the number of the process that the queue is of.
    process: AtomicU8,
    /// Its number in the order of locks, or among semaphores, or zero.
    pub number: AtomicU32,
    /// When it was first signalled after a thread had begun to wait, or zero.
    pub first_signal: Count,
    /// When it was last signalled.
    pub last_signal: Count,
    queue: Queue,
}

#[repr(align(64))]
struct Set([Notes; WAYS]);

// SAFETY: a set is integers.
static TABLE: [Set; SETS] = unsafe { std::mem::zeroed() };

/// The addresses that the table takes.
pub fn extent() -> Range<usize> {
    TABLE.as_ptr_range().start.addr()..TABLE.as_ptr_range().end.addr()
}

#[inline]
fn set(address: u64) -> &'static [Notes; WAYS] {
    &TABLE[mix(0, address) as usize % SETS].0
}

/// The notes on the object at `address`, if there are any.
#[inline]
pub fn find(address: u64) -> Option<&'static Notes> {
    set(address).iter().find(|notes| notes.address.load(Acquire) == address)
}

/// The notes on the object at `address`, which are blank at first.
#[inline]
pub fn of(address: u64) -> &'static Notes {
    find(address).unwrap_or_else(|| begin(address))
}

#[cold]
fn begin(address: u64) -> &'static Notes {
    static TURN: Count = Count::new();
    let set = set(address);
    let take = |notes: &&Notes| match notes.address.compare_exchange(0, address, Acquire, Acquire) {
        Ok(_) => true,
        Err(other) => other == address,
    };
    set.iter().find(take).unwrap_or_else(|| {
        let mut in_turn = set.iter().cycle().skip(TURN.add(1) as usize % WAYS).take(WAYS);
        let victim = in_turn.find(|notes| notes.queue.waiters() == 0).unwrap_or(&set[0]);
        victim.give_to(address);
        victim
    })
}

/// Drops the notes on the object at `address`.
#[inline]
pub fn forget(address: u64) {
    while let Some(notes) = find(address) {
        notes.give_to(0);
    }
}

impl Notes {
    /// Its waiters, without those that a fork has left behind.
    #[inline]
    pub fn queue(&self, me: Me) -> &Queue {
        if self.process.load(Relaxed) != me.local.process.get() as u8 {
            self.queue.clear();
            self.process.store(me.local.process.get() as u8, Relaxed);
        }
        &self.queue
    }

    fn give_to(&self, address: u64) {
        self.tag.store(0, Relaxed);
        self.number.store(0, Relaxed);
        self.serves.store(0, Relaxed);
        self.queue.clear();
        self.address.store(address, Release);
    }
}
