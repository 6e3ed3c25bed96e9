//! The memory that the `locks` command shares with the programs that it profiles.
//!
//! A [`Region`] starts as zeros. Every profiled process maps it and counts into it, and the command
//! reads it while they run, or after they have ended in any way. Counts only grow, so a window of
//! time is the difference of two readings. It holds atomics only, so any bytes are valid, and every
//! index read from it is checked, so a program that scribbles on it spoils nothing but its report.
//! It serves the command and its library only, and may change in any release.
//!
//! Points in time are readings of the rough clock, and lengths of time are nanoseconds.

#![no_std]

mod entries;
mod header;
mod table;
mod tally;
mod thread;

use core::sync::atomic::AtomicU64;

pub use entries::{
    BUILD_ID, DEPTH, Edge, Frames, GATES, Holds, Kind, LONG_HOLD, Module, ORIGIN_DEPTH, Occasion,
    PATH, Place, Record, Role, Stack,
};
pub use header::{Header, MAGIC, ORDER, RECORDING, Switch, Totals};
pub use table::{Entry, Interned, Table, hash, hash_bytes, mix};
pub use tally::{BUCKETS, Count, Tally, bucket, bucket_limit};
pub use thread::{LINES, Line, TIMED_HOLDS, Thread, Wait};

/// The environment variable that says where to record: [`READY`], or the id of a System V shared
/// memory segment that holds a region.
pub const VARIABLE: &str = "LOCKS_PROFILE";
/// Each program is to make a region of its own, and to record when the command asks for it.
pub const READY: &str = "ready";
/// The environment variable with the number of seccomp filters that the command runs under. A program
/// that starts under more does not record, as the calls that it takes might kill it.
pub const FILTERS_VARIABLE: &str = "LOCKS_PROFILE_FILTERS";

/// The number of seccomp filters, if this line of `/proc/PID/status` tells of it. The last such line
/// counts: before Linux 5.9 there is only one, which says whether there are any.
pub fn filters_in(line: &[u8]) -> Option<u32> {
    let number = line.strip_prefix(b"Seccomp_filters:").or(line.strip_prefix(b"Seccomp:"))?;
    str::from_utf8(number).ok()?.trim().parse().ok()
}

/// Of a limit on the address space from here on, a region is too small a part to matter.
pub const ROOMY: u64 = 4 << 30;

/// The room for groups of locks.
pub const RECORDS: usize = 1 << 15;
/// The room for threads that are alive at once.
pub const THREADS: usize = 1 << 12;

/// The record that stands for all the locks that found no room.
pub const OTHERS: u32 = 0;

/// Everything that is measured.
#[repr(C)]
pub struct Region {
    /// The settings and the totals.
    pub header: Header,
    released: [Count; 1 << 9],
    /// A bit for each slot of a thread that has been retired.
    vacant: [AtomicU64; THREADS / 64],
    started: [Started; 1 << 12],
    /// One for each group of locks, after [`OTHERS`].
    pub records: Interned<Record, RECORDS, { 2 * RECORDS }>,
    /// The threads that are alive, in slots that are reused.
    pub threads: Table<Thread, THREADS>,
    /// The stacks that waited, or were waited for.
    pub stacks: Interned<Stack, { 1 << 15 }, { 1 << 16 }>,
    /// The executables and libraries that [`Place`]s refer to.
    pub modules: Interned<Module, { 1 << 11 }, { 1 << 12 }>,
    /// The pairs of locks that were taken one inside the other.
    pub edges: Interned<Edge, { 1 << 18 }, { 1 << 19 }>,
}

/// The last program that began to record in a process with certain low bits in its id.
#[repr(C)]
struct Started {
    /// A hash of the id and the name.
    program: Count,
    /// An address near the start of its stack, which tells it from a later program of that name.
    stack: Count,
    /// The id, if the program has used a lock.
    locker: Count,
    /// The id, if the program has stopped recording for good.
    leaver: Count,
}

impl Region {
    /// When the lock at `address` in process `pid`, or one that hashes alike, was last seen to be
    /// released.
    #[inline]
    pub fn released(&self, pid: u32, address: u64) -> &Count {
        let spread = address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
        &self.released[(spread ^ u64::from(pid)) as usize % self.released.len()]
    }

    fn started(&self, pid: u32) -> &Started {
        &self.started[pid as usize % self.started.len()]
    }

    /// Notes that a program with this name, as the kernel has it, records here in process `pid`.
    pub fn note_start(&self, pid: u32, name: &[u8], stack: u64) {
        self.started(pid).stack.set(stack);
        self.started(pid).program.set(hash_bytes(pid.into(), name));
        self.started(pid).locker.set(0);
        self.started(pid).leaver.set(0);
    }

    /// Notes that the program in process `pid` has stopped recording for good.
    pub fn note_leaving(&self, pid: u32) {
        self.started(pid).leaver.set(pid.into());
    }

    /// Whether it has.
    pub fn has_left(&self, pid: u32) -> bool {
        self.started(pid).leaver.get() == pid.into()
    }

    /// Whether [`note_start`](Self::note_start) was lately called for this program. `stack` is where its
    /// stack starts, or zero if that is unknown.
    pub fn has_started(&self, pid: u32, name: &[u8], stack: u64) -> bool {
        /// More than a program's arguments can take.
        const NEAR: u64 = 8 << 20;
        let started = self.started(pid);
        started.program.get() == hash_bytes(pid.into(), name)
            && (stack == 0 || stack.abs_diff(started.stack.get()) < NEAR)
    }

    /// Whether the last program that recorded in process `pid` has used a lock.
    pub fn has_locked(&self, pid: u32) -> bool {
        self.started(pid).locker.get() == pid.into()
    }

    /// Whether something has been overwritten that never changes once it is written.
    pub fn is_damaged(&self) -> bool {
        self.header.magic.get() != MAGIC
            || self.threads.is_damaged()
            || self.records.is_damaged()
            || self.stacks.is_damaged()
            || self.modules.is_damaged()
            || self.edges.is_damaged()
    }

    /// Adds waiting time to a stack, and gives its id, or zero if there is no room for it.
    pub fn charge(&self, record: u32, role: Role, places: &[u64], nanos: u64) -> u32 {
        let key = hash(u64::from(record) << 8 | role as u64, places.iter().copied());
        let id = self.stacks.intern(key, usize::MAX, |stack| {
            stack.record.set(record.into());
            stack.role.set(role as u64);
            stack.frames.set(places);
        });
        match id {
            Some(id) => self.stacks.get(id).weight.add(nanos),
            None => self.header.totals.dropped_stacks.add(1),
        };
        id.unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_size_comes_with_a_new_version() {
        assert_eq!((&MAGIC.to_le_bytes(), size_of::<Region>()), (b"locksp03", 94_098_816));
    }
}
