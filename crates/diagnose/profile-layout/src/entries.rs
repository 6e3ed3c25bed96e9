//! The entries of the region's tables. What identifies an entry is written once, when it is made.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use crate::{Count, Entry, Tally, hash};

/// The most frames in a stack.
pub const DEPTH: usize = 60;
/// The most frames that say where a lock was made: enough to get out of its wrappers.
pub const ORIGIN_DEPTH: usize = 10;
/// The room for a module's path, in words.
pub const PATH: usize = 125;
/// The room for a module's build id, in words.
pub const BUILD_ID: usize = 4;
/// The most gates that are kept for an [`Edge`].
pub const GATES: usize = 4;

/// A hold of more nanoseconds than this outlasts a sleep and a wake-up, so how a lock waits no longer
/// matters.
pub const LONG_HOLD: u64 = 20_000;

/// What threads wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Kind {
    Mutex = 1,
    RwLock,
    SpinLock,
    Semaphore,
    Barrier,
    Condition,
    /// The [twin](Record::twin) of a semaphore's record.
    Signal,
}

impl Kind {
    /// The kind with this number.
    pub fn of(number: u64) -> Option<Kind> {
        use Kind::*;
        let all = [Mutex, RwLock, SpinLock, Semaphore, Barrier, Condition, Signal];
        all.into_iter().find(|&kind| kind as u64 == number)
    }

    /// Whether the thread that takes it is the one that gives it back, as a rule.
    #[inline]
    pub fn is_lock(self) -> bool {
        matches!(self, Kind::Mutex | Kind::RwLock | Kind::SpinLock)
    }
}

/// The locks of one kind that were made by one stack, or else a single static lock.
#[repr(C, align(64))]
pub struct Record {
    /// The number of their process, which unlike an id is not reused, or zero for any.
    pub process: Count,
    /// That process's id.
    pub pid: Count,
    /// The module that it runs.
    pub program: Count,
    /// Their [`Kind`].
    pub kind: Count,
    /// The [`Occasion`] of `origin`.
    pub occasion: Count,
    /// Where the lock lies, if there is just one and that is in a module.
    pub place: Count,
    /// The stack at which the profiler first met them.
    pub origin: Frames<ORIGIN_DEPTH>,
    /// The address of the first of them, and later of the one with the longest sampled wait.
    pub address: Count,
    /// That wait.
    pub longest_sampled: Count,
    /// How many locks have had this record.
    pub locks: Count,
    /// A semaphore may serve as a lock or as a signal. So the waits for a signal have a record of
    /// their own, and each of the two records has the other's id here.
    pub twin: Count,
    /// The samples of how long they are held.
    pub holds: Holds,
    /// Waits on condition variables, for which one of these mutexes was given up.
    pub cond_waits: Count,
    /// Their time, until the signal.
    pub cond_time: Count,
    /// The waits that a signal, a post or a last arrival ended.
    pub hand_offs: Count,
    /// Their time from then until the waiter ran.
    pub delay: Count,
    /// The longest of those.
    pub longest_delay: Count,
    /// What is not, or no longer, in a thread's [`Line`](crate::Line).
    pub tally: Tally,
}

impl Entry for Record {
    fn digest(&self) -> u64 {
        let Record { process, pid, program, kind, occasion, place, .. } = self;
        hash(self.origin.digest(), [process, pid, program, kind, occasion, place].map(Count::get))
    }
}

/// When the profiler first met a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    /// It was initialised.
    Made = 0,
    /// It was used for the first time.
    FirstUsed = 1,
    /// It was used, and may have been used before without being recorded.
    Used = 2,
}

impl Record {
    /// Decodes the field of that name.
    pub fn occasion(&self) -> Occasion {
        match self.occasion.get() {
            0 => Occasion::Made,
            1 => Occasion::FirstUsed,
            _ => Occasion::Used,
        }
    }
}

/// Samples of hold times. Each has a weight: the acquisitions that it stands for.
#[repr(C)]
pub struct Holds {
    /// How many there are.
    pub samples: Count,
    /// The sum of their weights.
    pub weights: Count,
    /// The sum of their times, each multiplied by its weight.
    pub weighted_time: Count,
    /// The part of that in which the holder seems to have been preempted.
    pub weighted_preemption: Count,
    /// The longest of them.
    pub longest: Count,
    /// The waiting behind holds that were long, and not because the holder was preempted.
    pub behind_long: Count,
    /// The waiting behind long holds in which it may have been.
    pub behind_doubtful: Count,
}

/// The [`Place`]s of the calls in a stack, innermost first.
#[repr(C)]
pub struct Frames<const N: usize> {
    depth: Count,
    places: [Count; N],
}

impl<const N: usize> Frames<N> {
    /// Replaces them with as many of `places` as fit.
    #[inline]
    pub fn set(&self, places: &[u64]) {
        self.places.iter().zip(places).for_each(|(slot, &place)| slot.set(place));
        self.depth.set(places.len().min(N) as u64);
    }

    /// The places.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = u64> {
        self.places.get(..self.depth.get() as usize).unwrap_or_default().iter().map(Count::get)
    }

    /// Copies them into `buffer`, and gives the part that they fill.
    pub fn read<'a>(&self, buffer: &'a mut [u64; N]) -> &'a [u64] {
        let depth = buffer.iter_mut().zip(self.iter()).map(|(slot, place)| *slot = place).count();
        &buffer[..depth]
    }

    fn digest(&self) -> u64 {
        hash(self.depth.get(), self.iter())
    }
}

/// What a stack has to do with its record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It waited.
    Waiter = 0,
    /// It held the lock while others waited, or gave the signal that they waited for.
    Holder = 1,
    /// It made an [`Edge`].
    Nested = 2,
}

/// A call stack, and the waiting that is charged to it.
#[repr(C)]
pub struct Stack {
    /// The record of the lock.
    pub record: Count,
    /// Its [`Role`].
    pub role: Count,
    /// The waiting time that its samples stand for.
    pub weight: Count,
    /// Its calls, or none if they are unknown.
    pub frames: Frames<DEPTH>,
}

impl Entry for Stack {
    fn digest(&self) -> u64 {
        hash(self.frames.digest(), [self.record.get(), self.role.get()])
    }
}

/// A thread asked for one lock while it held another. Each array has the held lock first.
#[repr(C)]
pub struct Edge {
    /// The number of the process.
    pub process: AtomicU32,
    /// The locks' numbers, which unlike addresses are not reused.
    pub locks: [AtomicU32; 2],
    /// Their records.
    pub records: [AtomicU32; 2],
    /// A bit for each that was only read, and [`Edge::BEHIND_WRITERS`].
    pub reading: AtomicU32,
    /// Their addresses.
    pub addresses: [Count; 2],
    /// The numbers of other locks that were held exclusively every time, or zeros.
    pub gates: [AtomicU32; GATES],
    /// The stack that asked, or zero.
    pub stack: AtomicU32,
}

impl Edge {
    /// The wanted lock keeps a reader out while a writer waits, so another reader can hold it up.
    pub const BEHIND_WRITERS: u32 = 4;
}

impl Entry for Edge {
    fn digest(&self) -> u64 {
        let words =
            [&self.process, &self.reading].into_iter().chain(&self.locks).chain(&self.records);
        hash(0, words.map(|word| word.load(Relaxed).into()))
    }
}

/// An executable or a shared library.
#[repr(C)]
pub struct Module {
    /// The file's inode, which with the time tells whether one without a build id was replaced.
    pub inode: Count,
    /// When the file was modified, in nanoseconds since the epoch.
    pub modified: Count,
    /// The length of its build id in bytes, or zero.
    pub build_id_length: Count,
    /// The build id, padded with zeros.
    pub build_id: [Count; BUILD_ID],
    /// Its absolute path, padded with zeros.
    pub path: [Count; PATH],
}

impl Entry for Module {
    fn digest(&self) -> u64 {
        let words = [&self.inode, &self.modified, &self.build_id_length].into_iter();
        hash(0, words.chain(&self.build_id).chain(&self.path).map(Count::get))
    }
}

/// An address that means the same in every process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place(pub u64);

impl Place {
    const OFFSET_BITS: u32 = 48;

    /// `offset` is the address in the module's file, or in memory if `module` is zero.
    pub fn new(module: u32, offset: usize) -> Place {
        Place(u64::from(module) << Self::OFFSET_BITS | Place(offset as u64).offset())
    }

    /// The module, or zero for none.
    pub fn module(self) -> u32 {
        (self.0 >> Self::OFFSET_BITS) as u32
    }

    /// The address within it.
    pub fn offset(self) -> u64 {
        self.0 & ((1 << Self::OFFSET_BITS) - 1)
    }
}
