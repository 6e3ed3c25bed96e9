//! Two algorithms that are wrong on purpose. The others are listings, in `locks-listing`.
//!
//! The lock breaks the contract of its trait. That is harmless because its type is private and it is
//! a lock on [`Model`] alone, where a lock guards nothing.

use locks_compose::Direction;
use locks_primitives::{
    Acquire, Algorithm, Break, Cells, Continue, ReadWrite, Register, Release, Side, TwoProcessLock,
    TwoSided, Value, shared,
};

use crate::{Check, Model, Report};

/// A well-known wrong algorithm in Rust, which shows what the checker says of such code. It can be
/// checked, and never run.
///
/// ```
/// use locks_check::{Check, Flawed};
///
/// let report = Flawed::named("flag-backoff").unwrap().check(&Check::new(2));
/// assert_eq!(report.deadlock_free, Some(false));
/// println!("{}", report.violations[0]);
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Flawed {
    /// Its name in `locks list --flawed`.
    pub name: &'static str,
    /// The fewest processes that show the flaw.
    pub processes: usize,
    /// The most processes that it takes.
    pub most_processes: usize,
    run: fn(&Check) -> Report,
}

impl Flawed {
    /// A lock and a splitter.
    pub const ALL: &[Flawed] = &[
        Flawed {
            name: "flag-backoff",
            processes: 2,
            most_processes: FlagBackoff::MOST_PROCESSES,
            run: Check::run::<FlagBackoff>,
        },
        Flawed {
            name: "splitter-race-only",
            processes: 2,
            most_processes: Check::MOST_PROCESSES,
            // SAFETY: the splitter's code owns nothing.
            run: |check| unsafe { check.split(RaceOnly::split) },
        },
    ];

    /// The wrong algorithm with exactly this name.
    pub fn named(name: &str) -> Option<Flawed> {
        Self::ALL.iter().copied().find(|flawed| flawed.name == name)
    }

    /// Checks it.
    ///
    /// # Panics
    ///
    /// If `check` has more than [`most_processes`](Self::most_processes).
    pub fn check(self, check: &Check) -> Report {
        (self.run)(check)
    }
}

shared! {
    struct Flags { flag: [Register<bool>; 2] }
    struct RaceOnly { race: Register<usize> }
}

#[track_caller]
fn publish<V: Value>(register: &Register<V>, value: V) {
    Model::write(register, value, Release);
    // Orders the write before the caller's next read.
    Model::fence();
}

/// Each gives way when it sees the other's flag, and they can do so in lock-step for ever.
struct FlagBackoff;

impl TwoSided for FlagBackoff {
    type Node = Flags;
    type Local = ();
}

// SAFETY: it does not hold, and nothing relies on it. See the top of this file.
unsafe impl TwoProcessLock<Model> for FlagBackoff {
    fn lock(node: &Flags, _: impl Cells<()>, side: Side, _: usize) {
        Model::repeat((), |()| {
            publish(&node.flag[side], true);
            if !Model::read(&node.flag[side.other()], Acquire) {
                return Break(());
            }
            publish(&node.flag[side], false);
            Continue(())
        });
    }

    fn unlock(node: &Flags, _: impl Cells<()>, side: Side, _: usize) {
        publish(&node.flag[side], false);
    }
}

impl RaceOnly {
    /// Without a door, two callers in sequence both stop.
    fn split(&self, me: usize) -> Direction {
        publish(&self.race, me);
        if Model::read(&self.race, Acquire) == me { Direction::Stop } else { Direction::Left }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Property;

    #[test]
    fn each_fails_with_a_trace_that_names_its_lines() {
        for (flawed, property) in
            Flawed::ALL.iter().zip([Property::DeadlockFreedom, Property::Splitting])
        {
            let report = flawed.check(&Check::new(flawed.processes));
            let trace = report.violation(property).expect(flawed.name).trace.to_string();
            assert!(trace.contains("| process 1") && trace.contains("| flawed.rs:"), "{trace}");
        }
    }
}
