//! The settings, the totals, and the switch that turns recording on and off.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use crate::Count;

/// What a region starts with. The last two bytes are the version of the layout.
pub const MAGIC: u64 = u64::from_le_bytes(*b"locksp03");

/// A bit of the [mode](Header::mode): a window is open. Without it, threads only publish their waits.
pub const RECORDING: u32 = 1;
/// A bit of the [mode](Header::mode): the order in which locks are taken is recorded too.
pub const ORDER: u32 = 2;

/// The settings and the totals.
#[repr(C)]
pub struct Header {
    /// [`MAGIC`].
    pub magic: Count,
    /// What each call looks at.
    pub switch: Switch,
    /// Nanoseconds in 2³² units of the rough clock. A reader sets it before it opens a window.
    pub scale: Count,
    /// When recording last began.
    opened: Count,
    /// Not zero if no stacks are to be walked.
    pub no_stacks: Count,
    /// Not zero if a process filters its system calls, so that recording must make none.
    pub sandboxed: Count,
    /// Not zero if each process is to have records of its own.
    pub processes_apart: Count,
    /// A bit for each [`Kind`](crate::Kind) that some process leaves to glibc, and so does not record.
    pub left_out: Count,
    /// The name of the lock that the program runs on, padded with zeros, if it made the region.
    pub lock: [Count; 8],
    /// The rest changes, and is kept off the lines above.
    pub totals: Totals,
    readers: Count,
    /// When recording ends unless a reader asks again. It may have been killed.
    lease: Count,
}

/// The words that every lock call reads while it is recorded.
#[repr(C)]
pub struct Switch {
    mode: AtomicU32,
    /// Changes whenever a bit of the mode is turned on.
    window: AtomicU32,
    /// When a waiter or a reader last asked who holds the locks. A thread that finds it changed
    /// between its lock and its unlock was a holder then.
    pub tick: Count,
}

impl Switch {
    /// One that belongs to no region.
    pub const fn new(mode: u32) -> Switch {
        Switch { mode: AtomicU32::new(mode), window: AtomicU32::new(0), tick: Count::new() }
    }

    /// As [`Header::mode`].
    #[inline]
    pub fn mode(&self) -> u32 {
        self.mode.load(Relaxed)
    }

    /// Makes the mode zero.
    pub fn turn_off(&self) {
        self.mode.store(0, Relaxed);
    }
}

/// Sums over all processes.
#[repr(C, align(128))]
pub struct Totals {
    /// Programs that loaded the library.
    pub programs: Count,
    /// Processes that used a lock.
    pub processes: Count,
    /// The last number that was given to a process, or to a lock in the order of locks.
    pub last_number: Count,
    /// Threads that used a lock.
    pub threads: Count,
    /// Those that have been retired, or found no slot.
    pub past_threads: Count,
    /// The lifetimes of the threads that have been retired, in units of the rough clock.
    pub thread_time: Count,
    /// Threads that found no slot, and whose lifetimes are unknown.
    pub dropped_threads: Count,
    /// Stacks that found no room.
    pub dropped_stacks: Count,
    /// Nested acquisitions whose edge found no room.
    pub dropped_edges: Count,
}

impl Header {
    /// The time between two readings of the rough clock.
    #[inline]
    pub fn nanos(&self, from: u64, to: u64) -> u64 {
        ((u128::from(to.saturating_sub(from)) * u128::from(self.scale.get())) >> 32) as u64
    }

    /// The part of a wait that has been recorded.
    #[inline]
    pub fn waited(&self, since: u64, now: u64) -> u64 {
        self.nanos(since.max(self.opened.get()), now)
    }

    /// What is being recorded: [`RECORDING`], with [`ORDER`] or without, or zero.
    #[inline]
    pub fn mode(&self) -> u32 {
        self.switch.mode()
    }

    /// A number that stays the same for as long as nothing goes unrecorded.
    #[inline]
    pub fn window(&self) -> u32 {
        self.switch.window.load(Relaxed)
    }

    /// Counts a reader in. It then calls [`record_until`](Self::record_until) now and then.
    pub fn join(&self) {
        self.readers.add(1);
    }

    /// Has at least `mode` recorded from `now` until `end`, or until the last reader leaves.
    pub fn record_until(&self, mode: u32, now: u64, end: u64) {
        self.lease.raise(end);
        if self.mode() == 0 {
            self.opened.set(now);
        }
        if self.mode() & mode != mode {
            self.switch.window.fetch_add(1, Relaxed);
            self.switch.mode.fetch_or(mode, Relaxed);
        }
    }

    /// Counts a reader out.
    pub fn leave(&self) {
        if self.readers.add(u64::MAX).cast_signed() <= 0 {
            self.stop();
        }
    }

    /// Ends the recording if no reader has asked for it lately.
    #[inline]
    pub fn check_lease(&self, now: u64) {
        if now > self.lease.get() {
            self.stop();
        }
    }

    #[cold]
    fn stop(&self) {
        self.readers.set(0);
        self.switch.turn_off();
    }
}
