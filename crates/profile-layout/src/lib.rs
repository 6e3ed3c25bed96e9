//! The memory that `locks profile` shares with the programs it watches.
//!
//! The command makes one [`Region`] of zeros, every profiled process maps it, and the command reads
//! it when they have ended, however they did. It holds atomics only, so any bytes are valid, and
//! every index read from it is checked, so a program that scribbles on it spoils nothing but its
//! report. It serves the command and its library only, and may change in any release.

#![no_std]

mod table;
mod tally;
mod thread;

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU32};

pub use table::{Interned, Table};
pub use tally::{BUCKETS, Count, Tally, bucket_limit};
pub use thread::{Activity, LINES, Line, Thread};

/// The environment variable that holds the path of the region, with its equals sign.
pub const VARIABLE: &str = "LOCKS_PROFILE=";

/// What a region starts with. The last two bytes are the version of the layout.
pub const MAGIC: u64 = u64::from_le_bytes(*b"locksp01");

/// The room for mutexes.
pub const RECORDS: usize = 1 << 16;
/// The room for threads that are alive at once.
pub const THREADS: usize = 1 << 12;
/// The most frames in a stack.
pub const DEPTH: usize = 60;
/// The longest path of a module.
pub const PATH: usize = 1000;

/// The record that stands for all the mutexes that found no room.
pub const OTHERS: u32 = 0;

/// Everything that is measured. Times are in nanoseconds of [`Header::nanos`].
#[repr(C)]
pub struct Region {
    /// The settings and the totals.
    pub header: Header,
    /// One for each mutex that is followed, after [`OTHERS`].
    pub records: Table<Record, RECORDS>,
    /// The threads that are alive, in slots that are reused.
    pub threads: Table<Thread, THREADS>,
    /// The stacks that made mutexes or waited for them.
    pub stacks: Interned<Stack, { 1 << 15 }, { 1 << 16 }>,
    /// The executables and libraries that [`Place`]s refer to.
    pub modules: Interned<Module, { 1 << 11 }, { 1 << 12 }>,
}

/// The settings and the totals.
#[repr(C)]
pub struct Header {
    /// [`MAGIC`].
    pub magic: Count,
    /// Nanoseconds in 2³² units of the rough clock.
    pub scale: Count,
    /// Not zero if stacks are to be walked.
    pub walk_stacks: Count,
    /// The rest changes, and is kept off the line above.
    pub totals: Totals,
}

/// Sums over all processes.
#[repr(C, align(128))]
pub struct Totals {
    /// Programs that loaded the library.
    pub programs: Count,
    /// Processes that used a mutex.
    pub processes: Count,
    /// The last number that was given to a process.
    pub last_number: Count,
    /// Threads that used a mutex.
    pub threads: Count,
    /// The lifetimes of the threads that have been retired.
    pub thread_time: Count,
    /// Threads that found no slot, and whose lifetimes are unknown.
    pub dropped_threads: Count,
    /// Mutexes that were locked and have no record.
    pub dropped_mutexes: Count,
    /// Stacks that found no room.
    pub dropped_stacks: Count,
}

impl Header {
    /// Converts a reading of the rough clock.
    #[inline]
    pub fn nanos(&self, rough: u64) -> u64 {
        ((u128::from(rough) * u128::from(self.scale.get())) >> 32) as u64
    }
}

/// One mutex in one process, from its initialisation or first use.
#[repr(C, align(64))]
pub struct Record {
    /// Its address.
    pub address: Count,
    /// The number of its process, which unlike an id is not reused.
    pub process: Count,
    /// The acquisitions that its holders counted here, and not in a [`Line`].
    pub passages: Count,
    /// Where it lies, if that is in a module.
    pub place: Count,
    /// The process's id.
    pub pid: AtomicU32,
    /// The module that the process runs.
    pub program: AtomicU32,
    /// The stack at which it got this record, or zero.
    pub origin: AtomicU32,
    /// The [`Occasion`] of that.
    pub occasion: AtomicU32,
    /// The samples of how long it is held.
    pub holds: Holds,
    /// The waiting time that belongs to stacks which found no room.
    pub unplaced: Count,
    /// What is not, or no longer, in a thread's [`Line`].
    pub tally: Tally,
}

/// Why a mutex got its record when it did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    /// It was initialised.
    Made = 0,
    /// It was locked for the first time.
    FirstLocked = 1,
    /// It proved busy or contended, after the room for quiet mutexes had run out.
    Noticed = 2,
}

impl Record {
    /// Decodes [`occasion`](Self::occasion).
    pub fn occasion(&self) -> Occasion {
        match self.occasion.load(Relaxed) {
            0 => Occasion::Made,
            1 => Occasion::FirstLocked,
            _ => Occasion::Noticed,
        }
    }
}

/// Samples of hold times. Only the holder of the mutex writes them.
#[repr(C)]
pub struct Holds {
    /// When the open sample began.
    pub since: Count,
    /// The acquisitions that the open sample stands for.
    pub weight: Count,
    /// The thread that began it, if that noted the next three, or else zero.
    pub thread: Count,
    /// That thread's CPU time.
    pub cpu_time: Count,
    /// How often that thread had blocked.
    pub sleeps: Count,
    /// How often it had been preempted.
    pub preemptions: Count,
    /// The samples that are complete.
    pub samples: Count,
    /// The sum of their weights.
    pub weights: Count,
    /// The sum of their times, each multiplied by its weight.
    pub weighted_time: Count,
    /// The part of that in which the holder seems to have been preempted.
    pub weighted_preemption: Count,
    /// The longest of them.
    pub longest: Count,
}

/// A call stack, innermost frame first.
#[repr(C)]
pub struct Stack {
    /// The record of the mutex that it waited for, or [`NO_RECORD`](Self::NO_RECORD).
    pub record: AtomicU32,
    /// How many of the frames are in use.
    pub depth: AtomicU32,
    /// The waiting time that its samples stand for.
    pub weight: Count,
    /// The [`Place`]s of the calls.
    pub frames: [Count; DEPTH],
}

impl Stack {
    /// Marks the stack at which mutexes got their records.
    pub const NO_RECORD: u32 = u32::MAX;
}

/// An executable or a shared library.
#[repr(C)]
pub struct Module {
    /// The file's inode, which with the time tells whether it has been replaced since.
    pub inode: Count,
    /// When the file was modified, in nanoseconds since the epoch.
    pub modified: Count,
    /// Its absolute path, padded with zeros.
    pub path: [AtomicU8; PATH],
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_size_comes_with_a_new_version() {
        assert_eq!((&MAGIC.to_le_bytes(), size_of::<Region>()), (b"locksp01", 65_553_024));
    }
}
