//! What a lock promises and costs, and how compositions change that.

use core::fmt;

use locks_primitives::MAX_PROCESSES;

/// What a lock promises and costs. Every lock also promises mutual exclusion and deadlock freedom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claims {
    /// The lock in one line.
    pub summary: &'static str,
    /// What it needs of the machine, spinning.
    pub primitives: Primitives,
    /// Who is sure to get in.
    pub progress: Progress,
    /// How often a waiter can be overtaken.
    pub fairness: Fairness,
    /// The number of registers.
    pub space: Growth,
    /// The shared accesses of a passage without contention.
    pub lone_steps: Growth,
    /// The worst remote references of a passage, with coherent caches.
    pub remote_cc: Growth,
    /// The worst remote references of a passage, in distributed shared memory.
    pub remote_dsm: Growth,
    /// The largest n that it can be given.
    pub most_processes: usize,
    /// Whether each contender needs an id of its own. If not, n does not limit their number.
    pub needs_ids: bool,
    /// Whether it works only among the threads of one process.
    pub process_private: bool,
}

/// Who is sure to get in, provided that every process keeps running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// Everybody.
    StarvationFree,
    /// Everybody, if read-modify-write is one step. On hardware it is a loop that can starve.
    GivenAtomicRmw,
    /// Process 0. Others can starve.
    ProcessZeroOnly,
    /// Somebody. Any one process can starve.
    DeadlockFree,
}

/// How often a process can be overtaken once it is through the doorway.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fairness {
    /// Never by one who arrives later, and so n - 1 times at most.
    FirstComeFirstServed,
    /// n - 1 times at most.
    BoundedBypass,
    /// No bound is claimed.
    UnboundedBypass,
    /// Twice at most by each other process, and so 2(n - 1) times at most.
    TwiceEach,
}

impl Fairness {
    /// The most entries by others while one of `n` processes waits, if there is a bound.
    pub fn bypass_bound(self, n: usize) -> Option<usize> {
        let others = n.saturating_sub(1);
        match self {
            Fairness::FirstComeFirstServed | Fairness::BoundedBypass => Some(others),
            Fairness::TwiceEach => Some(others.saturating_mul(2)),
            Fairness::UnboundedBypass => None,
        }
    }
}

/// An upper bound on a cost, as a function of the number of processes n.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Growth {
    /// O(1).
    Constant,
    /// O(log n).
    Logarithmic,
    /// O(n).
    Linear,
    /// O(n log n).
    Linearithmic,
    /// O(n²).
    Quadratic,
    /// Some polynomial in n.
    Polynomial,
    /// No function of n bounds it.
    Unbounded,
}

/// A set of operations. Every set includes reads and writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Primitives(u16);

impl Primitives {
    /// Reads and writes alone.
    pub const READ_WRITE: Self = Self(0);
    /// Test-and-set.
    pub const TEST_AND_SET: Self = Self(1);
    /// Swap.
    pub const SWAP: Self = Self(1 << 1);
    /// Compare-and-swap.
    pub const COMPARE_AND_SWAP: Self = Self(1 << 2);
    /// Fetch-and-add.
    pub const FETCH_AND_ADD: Self = Self(1 << 3);
    /// Read-modify-write with any function.
    pub const GENERAL_RMW: Self = Self(1 << 4);
    /// Random choices.
    pub const COINS: Self = Self(1 << 5);
    /// Sleeping and waking through the kernel.
    pub const FUTEX: Self = Self(1 << 6);

    /// In the order of the bits.
    const NAMES: [&str; 7] =
        ["test-and-set", "swap", "compare-and-swap", "fetch-and-add", "rmw", "coins", "futex"];

    /// Whether every operation of `other` is in this set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// The names of the operations. `read/write` is named only if there is no other.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let others = (0..).zip(Self::NAMES).filter(move |(bit, _)| self.0 >> bit & 1 == 1);
        let alone = (self == Self::READ_WRITE).then_some("read/write");
        alone.into_iter().chain(others.map(|(_, name)| name))
    }

    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Claims {
    /// The claims of a tournament with this lock at its nodes.
    pub(crate) fn tournament(self) -> Claims {
        let at_each_level = |cost: Growth| cost.max(Growth::Logarithmic);
        let has_locals = self.space > Growth::Constant;
        Claims {
            summary: "A binary tree with a two-process lock at each node",
            fairness: Fairness::UnboundedBypass,
            space: if has_locals { Growth::Linearithmic } else { Growth::Linear },
            lone_steps: at_each_level(self.lone_steps),
            remote_cc: at_each_level(self.remote_cc),
            remote_dsm: at_each_level(self.remote_dsm),
            most_processes: MAX_PROCESSES,
            ..self
        }
    }

    /// The claims of the fast mutex over this lock and Peterson's.
    pub(crate) fn fast(self) -> Claims {
        Claims {
            summary: "A splitter lets a lone process skip the slow lock",
            fairness: Fairness::UnboundedBypass,
            space: self.space.max(Growth::Linear),
            lone_steps: Growth::Constant,
            remote_cc: self.remote_cc.max(Growth::Linear),
            remote_dsm: Growth::Unbounded,
            needs_ids: true,
            ..self
        }
    }

    /// The claims of a test-and-set word in front of this lock.
    pub(crate) fn barging(self) -> Claims {
        Claims {
            summary: "Running threads may overtake the slow lock's waiters, for a bounded time",
            primitives: self.primitives.and(Primitives::TEST_AND_SET),
            fairness: Fairness::UnboundedBypass,
            lone_steps: Growth::Constant,
            remote_cc: Growth::Unbounded,
            remote_dsm: Growth::Unbounded,
            ..self
        }
    }
}

impl fmt::Display for Primitives {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::parse::write_list(f, self.names())
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Progress::StarvationFree => "starvation-free",
            Progress::GivenAtomicRmw => "starvation-free given atomic RMW",
            Progress::ProcessZeroOnly => "starvation-free for process 0 only",
            Progress::DeadlockFree => "deadlock-free",
        })
    }
}

impl fmt::Display for Fairness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Fairness::FirstComeFirstServed => "first come first served",
            Fairness::BoundedBypass => "bypass at most n-1",
            Fairness::TwiceEach => "bypass at most 2(n-1)",
            Fairness::UnboundedBypass => "unbounded bypass",
        })
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Growth::Constant => "O(1)",
            Growth::Logarithmic => "O(log n)",
            Growth::Linear => "O(n)",
            Growth::Linearithmic => "O(n log n)",
            Growth::Quadratic => "O(n^2)",
            Growth::Polynomial => "poly(n)",
            Growth::Unbounded => "unbounded",
        })
    }
}
