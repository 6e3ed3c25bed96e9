//! Algorithms that are wrong on purpose.
//!
//! They break the contract of the lock traits. That is harmless because their types are private
//! and they are locks on [`Model`] alone, where a lock guards nothing. They have the fences and the
//! rings of their right relatives, so that the flaw found is the one in their logic.

mod attempts;
mod bakery;
mod fast;
mod many;

use locks_primitives::Lock;

use crate::{Check, Model, Report};
use attempts::{
    CheckThenFlag, CheckThenSet, FlagBackoff, FlagThenCheck, LocalSpinFirstTry, StrictAlternation,
};
use bakery::{Bakery, NO_CHOOSING, NO_TIEBREAK, TAKE_1};
use fast::{ALL_REOPEN, EARLY_REOPEN, Fast, NO_CHECKING, WINNER_REOPENS};
use many::{LeafFirst, PetersonOneLast, RaceOnly};

/// A well-known wrong algorithm. It can be checked, and never run.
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

const fn lock<A: Lock<Model>>(name: &'static str, processes: usize) -> Flawed {
    Flawed { name, processes, most_processes: A::MOST_PROCESSES, run: Check::run::<A> }
}

const fn fast<const FLAW: u8>(name: &'static str) -> Flawed {
    let run = |check: &Check| check.clone().fast_path("door").run::<Fast<FLAW>>();
    Flawed { run, ..lock::<Fast<FLAW>>(name, 2) }
}

impl Flawed {
    /// Every wrong algorithm.
    pub const ALL: &[Flawed] = &[
        lock::<CheckThenSet>("check-then-set", 2),
        lock::<StrictAlternation>("strict-alternation", 2),
        lock::<CheckThenFlag>("check-then-flag", 2),
        lock::<FlagThenCheck>("flag-then-check", 2),
        lock::<FlagBackoff>("flag-backoff", 2),
        lock::<LocalSpinFirstTry>("local-spin-first-try", 2),
        lock::<PetersonOneLast>("peterson-one-last", 3),
        lock::<Bakery<TAKE_1>>("bakery-take1", 2),
        lock::<Bakery<NO_TIEBREAK>>("bakery-no-tiebreak", 2),
        lock::<Bakery<NO_CHOOSING>>("bakery-no-choosing", 2),
        Flawed {
            name: "splitter-race-only",
            processes: 2,
            most_processes: Check::MOST_PROCESSES,
            // SAFETY: the splitter's code owns nothing.
            run: |check| unsafe { check.split(RaceOnly::split) },
        },
        fast::<WINNER_REOPENS>("fast-winner-reopens"),
        fast::<ALL_REOPEN>("fast-all-reopen"),
        fast::<NO_CHECKING>("fast-no-checking"),
        fast::<EARLY_REOPEN>("fast-early-reopen"),
        lock::<LeafFirst>("tournament-leaf-first", 3),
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
