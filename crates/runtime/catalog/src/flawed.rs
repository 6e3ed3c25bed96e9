//! The names of the wrong algorithms. Each is a listing, which the checker alone can run.

use crate::parse::spells;

/// An algorithm that is wrong on purpose. It can be checked, and never run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flawed {
    /// The canonical name.
    pub name: &'static str,
    /// What goes wrong, in one line.
    pub flaw: &'static str,
}

const fn flawed(name: &'static str, flaw: &'static str) -> Flawed {
    Flawed { name, flaw }
}

impl Flawed {
    /// Every wrong algorithm.
    pub const ALL: &[Flawed] = &[
        flawed("check-then-set", "both see the lock free before either sets it"),
        flawed("strict-alternation", "a process that stays away blocks the other"),
        flawed("check-then-flag", "both see no flag before either raises one"),
        flawed("flag-then-check", "both raise their flags, and both wait"),
        flawed("flag-backoff", "both give way in lock-step for ever"),
        flawed("local-spin-first-try", "both raise their flags, and both wait for a signal"),
        flawed("peterson-one-last", "with three processes, only the last is held back"),
        flawed("bakery-take1", "a process waits for its own ticket"),
        flawed("bakery-no-tiebreak", "equal tickets deadlock, and a late ticket lets two in"),
        flawed("bakery-no-choosing", "a ticket that is drawn but not yet written is missed"),
        flawed("splitter-race-only", "two callers in sequence both stop"),
        flawed("fast-winner-reopens", "once all contenders lose, the fast path stays shut"),
        flawed("fast-all-reopen", "a slow process reopens the door behind a winner"),
        flawed("fast-no-checking", "a newcomer wins between the scan and the reopening"),
        flawed("fast-early-reopen", "a late unlock erases the next winner's flag"),
        flawed("tournament-leaf-first", "a sibling enters a node that is still held"),
    ];

    /// The wrong algorithm that `text` names, spelt as [`Name::parse`](crate::Name::parse) allows.
    pub fn parse(text: &str) -> Option<Flawed> {
        Self::ALL.iter().copied().find(|flawed| spells(text, flawed.name))
    }
}
