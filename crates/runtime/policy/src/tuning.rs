//! The tuned numbers of the waiting policy, each with its reason. Times are in nanoseconds.
//!
//! The figures are from two cores of a Zen 5 in a virtual machine. A load such as `20/20` is the
//! nanoseconds that each thread spends inside and outside a mutex.

use crate::Allowance;

/// The processor time of a sleep and its wake-up, unless a thread has measured its own to be dearer.
pub const SLEEP_COST: u64 = 6_000;

/// The most that a measured sleep counts for. Between two cores one takes 21 µs, and on one core 2.
pub const DEAREST_SLEEP: u64 = 25_000;

/// What a sleep's delay is worth to a thread that its hand-offs hold up, beside the sleep's cost. Between
/// two cores the delay is 35 µs, and on one core next to nothing.
pub const DELAY: i64 = 9_000;

/// The longest poll, in processor time, or three sleeps' worth if that is more. It outlasts two wake-ups,
/// so that two threads that have been sleeping for each other can find their way back to polling. A
/// lock's waiter spins for half of it.
pub const LONGEST_POLL: u64 = 50_000;

/// The spin before a thread first yields. A running thread's answer mostly comes within it.
pub const BRIEF_SPIN: u64 = 4_000;

/// The gap between two looks at a lock, each of which slows its holder. 20 was no faster.
pub const GAP: u64 = 60;

/// A switch between threads. A yield that takes longer has let another thread run. With one switch
/// charged for such a yield instead of two, GStreamer's video took a fifth more processor time.
pub const SWITCH: u64 = 1_500;

/// The scheduler's time slice, which is one tick of a kernel at 250 Hz.
pub const SLICE: u64 = 4_000_000;

/// The longest turn at a lock, and how long a waiter is overtaken before it claims one. Changing turns
/// takes a few sleeps, which then cost a few percent.
pub const TURN: u64 = 800_000;

/// The shortest epoch of a lock's experiment, and the shortest window of a reservation. Each must be
/// several wake-ups long.
pub const EPOCH: u64 = 200_000;

/// The first timer of a sleep whose wake-up is sure to come unless a thread stops. Ten thousand
/// sleepers then spend a few percent of a core on their timers.
pub const BACKSTOP: u64 = 1_000_000_000;

/// So many threads that poll for one lock or one signal are enough. No limit was no faster.
pub const CROWD: u32 = 2;

/// What a light user of a lock may spend on it. The debt takes 32 ms to repay, so that a heavy user
/// does not come back from a few time slices in the run queue as a light one.
pub const LIGHT_USE: Allowance = Allowance { one_part_in: 16, burst: 500_000, debt: 2_000_000 };

/// What a passage costs it, so that a thread is heavy at over one passage in 2 µs.
pub const PASSAGE: u64 = 125;

/// One passage in so many is charged for all, at well under a nanosecond for each.
pub const SAMPLE: u32 = 256;

/// What meeting a held lock costs it, and the spin that every waiter makes. With 1.5 µs an occasional
/// thread at `100/400` waited 30 µs on average, and with 0.6 it waited 9.
pub const COLLISION: u64 = 500;

/// The time slices that a process may give away by yielding. With a burst of 2 ms, one stray loss
/// stopped the yields of most short runs on an idle machine.
pub const LOST_SLICES: Allowance = Allowance { one_part_in: 64, burst: 2 * SLICE, debt: 4 * SLICE };
