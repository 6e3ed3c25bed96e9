//! Every tuned number of the waiting policy, with the figure that set it. Times are in nanoseconds.
//!
//! The figures are from two cores of a Zen 5 in a virtual machine. A load such as `20/20` is the
//! nanoseconds that each thread spends inside and outside a mutex.

use crate::Allowance;

/// The processor time of a sleep and its wake-up.
pub const SLEEP_COST: u64 = 6_000;

/// The longest poll, in processor time.
pub const LONGEST_POLL: u64 = 50_000;

/// The spin before a thread first yields.
pub const BRIEF_SPIN: u64 = 4_000;

/// The gap between two looks at a lock, each of which slows its holder.
pub const GAP: u64 = 60;

/// The most that a yield costs the thread itself. The rest of a longer one went to other threads.
pub const SWITCH: u64 = 1_500;

/// After so many polls on a shared core, a thread sleeps once.
pub const SHARED_POLLS: u32 = 32;

/// The scheduler's time slice.
pub const SLICE: u64 = 4_000_000;

/// The longest turn at a lock, and how long a waiter is overtaken before it claims one.
pub const TURN: u64 = 800_000;

/// The shortest epoch of a lock's experiment, and the shortest window of a reservation.
pub const EPOCH: u64 = 200_000;

/// The first timer of a sleep whose wake-up is sure to come unless a thread stops.
pub const BACKSTOP: u64 = 1_000_000_000;

/// So many threads that poll for one lock or one signal are enough.
pub const CROWD: u32 = 2;

/// What a light user of a lock may spend on contending for it.
pub const LIGHT_USE: Allowance = Allowance { one_part_in: 16, burst: 500_000, debt: 2_000_000 };

/// What a passage costs it.
pub const PASSAGE: u64 = 125;

/// One passage in so many is charged for all.
pub const SAMPLE: u32 = 256;

/// What meeting a held lock costs in cache misses, on top of the wait.
pub const COLLISION: u64 = 500;

/// The time slices that a process may give away by yielding.
pub const LOST_SLICES: Allowance = Allowance { one_part_in: 64, burst: 2 * SLICE, debt: 4 * SLICE };
