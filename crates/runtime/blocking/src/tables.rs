//! The side tables in which the policy keeps what it has learned.
//!
//! They lie apart from the objects, so that waiters can take notes without pulling a lock's cache
//! line from its holder. The notes race freely, and a collision costs only speed.

use locks_policy::Experiment;
use locks_primitives::{Bell, Register, Relaxed};

use crate::bells::EventCount;
use crate::kernel::Kernel;
use crate::mutex::Gate;
use crate::os::Os;

const LOCKS: usize = 512;
const THREADS: usize = 1024;
const BELLS: usize = 4096;
const OBJECTS_PER_THREAD: usize = 14;

/// All the tables of a process. They start as zeros, and untouched pages cost no memory.
pub struct Tables {
    locks: [LockNotes; LOCKS],
    threads: [ThreadNotes; THREADS],
    bells: [Register<u64>; BELLS],
    /// The state of the allowance for time slices that are lost by yielding.
    pub(crate) slices_paid_by: Register<u64>,
    /// When the latest of them ended.
    pub(crate) slices_counted_to: Register<u64>,
}

/// What is known about one busy lock.
#[repr(C, align(128))]
pub(crate) struct LockNotes {
    /// Whose they are. Another lock takes them over only after a lull.
    pub key: Register<usize>,
    pub experiment: Register<Experiment>,
    pub epoch_time: Register<u64>,
    pub epoch_passages: Register<u32>,
    /// The thread whose turn it is, while heavy users take turns.
    pub turn: Register<usize>,
    pub crowd: Crowd,
}

/// The notes that waiters write often, on a cache line apart from those that they all read.
#[repr(C, align(64))]
pub(crate) struct Crowd {
    /// The nanoseconds of this epoch that went into long spins.
    pub spun: Register<u32>,
    /// The threads that are in such a spin now.
    pub spinners: Register<u32>,
    pub gate: Gate,
}

/// What one thread has learned.
#[repr(C, align(128))]
pub(crate) struct ThreadNotes {
    objects: [ObjectNotes; OBJECTS_PER_THREAD],
    /// When its latest wait for a signal ended.
    pub resumed: Register<u64>,
    /// The account of that wait, which a new object starts from.
    pub latest: Register<u32>,
    /// What its sleeps have been costing.
    pub sleep_cost: Register<u16>,
    /// How many polls in a row have ended with a yield that let another thread run. It wraps.
    pub shared_polls: Register<u8>,
}

/// What one thread has learned about one object.
pub(crate) struct ObjectNotes {
    tag: Register<u32>,
    pub account: Register<u32>,
    /// For a lock, the state of the thread's allowance. Otherwise when it last waited.
    pub time: Register<u64>,
}

/// The top bits of an address's hash, as an index below `length`.
#[inline]
fn place<M: Os>(address: usize, length: usize) -> usize {
    (((M::Kernel::hash(address) >> 32) * length as u64) >> 32) as usize
}

impl Tables {
    /// Tables with nothing in them.
    // SAFETY: they are registers, each of which starts as zeros.
    pub const INIT: Tables = unsafe { std::mem::zeroed() };

    /// The place for a lock's notes, which may be another lock's now.
    #[inline]
    pub(crate) fn lock<M: Os>(&self, key: usize) -> &LockNotes {
        &self.locks[place::<M>(key, LOCKS)]
    }

    #[inline]
    pub(crate) fn notes_if_kept<M: Os>(&self, key: usize) -> Option<&LockNotes> {
        Some(self.lock::<M>(key)).filter(|notes| M::read(&notes.key, Relaxed) == key)
    }

    #[inline]
    pub(crate) fn thread<M: Os>(&self) -> &ThreadNotes {
        &self.threads[place::<M>(M::Kernel::thread(), THREADS)]
    }

    #[inline]
    pub(crate) fn event_count<M: Os>(&self, bell: Bell) -> EventCount<'_> {
        let place = place::<M>(bell.key(), 32 * BELLS);
        EventCount { word: &self.bells[place / 32], group: place as u32 % 32 }
    }
}

impl ThreadNotes {
    /// The caller's notes on an object. If it has none, they replace the older of two, and start
    /// with this account.
    #[inline]
    pub fn object<M: Os>(&self, key: usize, account: impl FnOnce() -> u32) -> &ObjectNotes {
        // With the thread in the tag, none inherits the debts of another that hashes alike.
        let tag = (M::Kernel::hash(key) >> 32) as u32 ^ (M::Kernel::thread() >> 6) as u32;
        let first = place::<M>(key, OBJECTS_PER_THREAD);
        let (one, other) = (&self.objects[first], &self.objects[first ^ 1]);
        if let Some(own) = [one, other].into_iter().find(|it| M::read(&it.tag, Relaxed) == tag) {
            return own;
        }
        let older = std::cmp::min_by_key(one, other, |it| M::read(&it.time, Relaxed));
        M::write(&older.tag, tag, Relaxed);
        M::write(&older.account, account(), Relaxed);
        M::write(&older.time, 0, Relaxed);
        older
    }
}
