//! The side tables in which the policy keeps what it has learned.

use locks_primitives::{Bell, Register, Relaxed, Shared};

use super::contention::ContentionStats;
use super::stand_back::Gate;
use super::yields::Ban;
use crate::bells::EventCount;
use crate::kernel::Kernel;
use crate::os::Os;

const LOCKS: usize = 512;
const THREADS: usize = 1024;
const BELLS: usize = 4096;
const OBJECTS_PER_THREAD: usize = 8;

/// All the tables of a process. They start as zeros, and untouched pages cost no memory.
pub struct Tables {
    locks: [LockNotes; LOCKS],
    threads: [ThreadNotes; THREADS],
    bells: [Register<u64>; BELLS],
    pub(super) yield_ban: Register<Ban>,
}

/// What is known about one busy lock.
#[repr(C, align(128))]
pub(super) struct LockNotes {
    /// Whose they are. Another lock takes them over only after a lull.
    pub key: Register<usize>,
    pub stats: Register<ContentionStats>,
    pub epoch_time: Register<u64>,
    pub epoch_passages: Register<u32>,
    /// One more than the count of passages at which a whole poll saw no unlock.
    pub stuck_at: Register<u32>,
    /// The thread whose turn it is, while the others stand back.
    pub favoured: Register<usize>,
    /// The epochs for which it still counts that a holder went on to wait for a signal.
    pub blocking: Register<u32>,
    pub crowd: Crowd,
}

/// The notes that waiters write often, on a cache line apart from those that they all read.
#[repr(C, align(64))]
pub(super) struct Crowd {
    /// The nanoseconds of this epoch that went into long spins.
    pub spun: Register<u32>,
    /// The threads that are in such a spin now.
    pub spinners: Register<u32>,
    /// The threads that are asleep on any lock that hashes here, or were cancelled there.
    pub sleepers: Register<u32>,
    pub gate: Gate,
}

/// What one thread has learned. Threads that hash alike overwrite each other's.
#[repr(C, align(128))]
pub(super) struct ThreadNotes {
    /// For each of its latest objects, a tag above a word of history.
    objects: [Register<u64>; OBJECTS_PER_THREAD],
    /// The history of its latest wait for a signal, which a new object starts from.
    pub latest: Register<u32>,
    /// What its yields have gained.
    pub savings: Register<u32>,
    /// How spinning before the first yield has fared.
    pub spins: Register<u32>,
    /// When its latest wait for a signal ended.
    pub resumed: Register<u64>,
}

/// One thread's word of history for one object.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    register: &'static Register<u64>,
    tag: u32,
}

/// The top bits of an address's hash, as an index below `length`.
#[inline]
fn place<M: Os>(address: usize, length: usize) -> usize {
    (M::Kernel::hash(address) >> (64 - length.ilog2())) as usize
}

impl Tables {
    /// Tables with nothing in them.
    pub const INIT: Tables = Tables {
        locks: [const {
            LockNotes {
                key: Shared::INIT,
                stats: Shared::INIT,
                epoch_time: Shared::INIT,
                epoch_passages: Shared::INIT,
                stuck_at: Shared::INIT,
                favoured: Shared::INIT,
                blocking: Shared::INIT,
                crowd: Crowd {
                    spun: Shared::INIT,
                    spinners: Shared::INIT,
                    sleepers: Shared::INIT,
                    gate: Shared::INIT,
                },
            }
        }; LOCKS],
        threads: [const {
            ThreadNotes {
                objects: Shared::INIT,
                latest: Shared::INIT,
                savings: Shared::INIT,
                spins: Shared::INIT,
                resumed: Shared::INIT,
            }
        }; THREADS],
        bells: Shared::INIT,
        yield_ban: Shared::INIT,
    };

    #[inline]
    pub(super) fn lock<M: Os>(&self, key: usize) -> &LockNotes {
        &self.locks[place::<M>(key, LOCKS)]
    }

    #[inline]
    pub(super) fn thread<M: Os>(&self) -> &ThreadNotes {
        &self.threads[place::<M>(M::Kernel::thread(), THREADS)]
    }

    #[inline]
    pub(crate) fn event_count<M: Os>(&self, bell: Bell) -> EventCount<'_> {
        let place = place::<M>(bell.key(), 32 * BELLS);
        EventCount { word: &self.bells[place / 32], group: place as u32 % 32 }
    }
}

impl ThreadNotes {
    #[inline]
    pub fn entry<M: Os>(&'static self, key: usize) -> Entry {
        let tag = (M::Kernel::hash(key) >> 32) as u32 | 1;
        Entry { register: &self.objects[place::<M>(key, OBJECTS_PER_THREAD)], tag }
    }
}

impl Entry {
    /// The history, unless another object has the place.
    #[inline]
    pub fn read<M: Os>(self) -> Option<u32> {
        let word = M::read(self.register, Relaxed);
        ((word >> 32) as u32 == self.tag).then_some(word as u32)
    }

    #[inline]
    pub fn write<M: Os>(self, history: u32) {
        M::write(self.register, u64::from(self.tag) << 32 | u64::from(history), Relaxed);
    }
}
