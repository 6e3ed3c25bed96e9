//! What a check finds.

use std::fmt;

use crate::{Diagram, Trace};

/// The verdicts on a lock, and its costs. A verdict is `None` if the search did not decide it.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[must_use = "a report says whether the lock is right"]
#[non_exhaustive]
pub struct Report {
    /// Two processes are never in the critical section. For a splitter: at most one stops.
    pub mutual_exclusion: Option<bool>,
    /// For k-exclusion, the k. `mutual_exclusion` then says that there are never more inside.
    pub exclusion: Option<usize>,
    /// If somebody is in `lock`, somebody enters later, and if somebody is in `unlock`, somebody
    /// finishes that later. A livelock violates this too.
    pub deadlock_free: Option<bool>,
    /// For a lock that lacks that, whether it has it as long as no process stays in its remainder.
    pub deadlock_free_if_all_try: Option<bool>,
    /// Every call of `lock` and of `unlock` returns.
    pub starvation_free: Option<bool>,
    /// The processes that can starve.
    pub starving: Vec<usize>,
    /// The others go on entering if one process stops for ever, anywhere short of having itself taken
    /// the lock or after letting it go. [`Check::stalls`](crate::Check::stalls) asks for this.
    pub tolerates_stalls: Option<bool>,
    /// Nobody who arrives after a process's doorway has ended enters before it, and the doorway has
    /// no wait in it. This and `bypass` are also `None` for a lock that marks no doorway.
    pub first_come_first_served: Option<bool>,
    /// The most entries by others between a process's doorway and its own entry. For want of a
    /// doorway without a wait, it counts from the first step of `lock`.
    pub bypass: Option<Bound>,
    /// Whether a process can wait before its doorway ends, or with no doorway ahead of it.
    pub doorway_waits: Option<bool>,
    /// For a lock that tosses coins, whether a process enters with probability 1.
    pub probability_one: Option<Chances>,
    /// The invariants that the check was given, in order.
    pub invariants: Vec<InvariantVerdict>,
    /// What the lock costs, if the search was complete and was asked to count.
    pub costs: Option<Costs>,
    /// For a fast mutex, what becomes of its fast path.
    pub fast_path: Option<FastPath>,
    /// For a splitter, its own properties.
    pub splitter: Option<SplitterVerdicts>,
    /// For a listing whose processes have code of their own, what they are and how they end.
    pub program: Option<ProgramVerdicts>,
    /// A counterexample to each property that fails, the gravest first.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub violations: Vec<Violation>,
    /// Every state and every step, if [`Check::diagram`](crate::Check::diagram) asked for as many.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub diagram: Option<Diagram>,
    /// How far the search went.
    pub search: Search,
}

/// A property that does not hold, and a shortest run that shows it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Violation {
    /// What fails.
    pub property: Property,
    /// How.
    pub trace: Trace,
    /// False for a run that only renumbered tickets may allow. No report keeps one.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) is_real: bool,
}

/// What a [`Violation`] violates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Property {
    /// See [`Report::mutual_exclusion`].
    MutualExclusion,
    /// No process panics, or uses a register that is freed or is not the lock's.
    SafeExecution,
    /// See [`SplitterVerdicts`].
    Splitting,
    /// See [`Report::deadlock_free`].
    DeadlockFreedom,
    /// See [`Report::starvation_free`].
    StarvationFreedom,
    /// See [`Report::tolerates_stalls`].
    StallTolerance,
    /// See [`FastPath::reopens`].
    FastPathReopening,
    /// See [`Report::first_come_first_served`].
    FirstComeFirstServed,
    /// See [`Report::bypass`].
    BoundedBypass,
    /// See [`Report::invariants`].
    Invariant,
    /// See [`Check::bounded_waiting`](crate::Check::bounded_waiting).
    BoundedWaiting,
}

/// Whether every call of `lock` and of `unlock` returns with probability 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Chances {
    /// If the process that takes each step is picked at random.
    pub random_scheduler: bool,
    /// Under any weakly fair scheduler, even one that sees all the registers and all past coins.
    pub any_scheduler: bool,
}

/// Something that should be true in every state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct InvariantVerdict {
    /// Which, such as `line 9`.
    pub name: String,
    /// Whether it is, or `None` if the search did not decide that.
    pub holds: Option<bool>,
}

/// What a read of a safe register can give during a write.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Domain {
    /// The name of the register, or of its array.
    pub name: String,
    /// All that it holds in some run with atomic registers. A flag has both its values.
    pub values: Vec<String>,
}

/// The most that a count can reach. In JSON it is a number, or `"unbounded"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bound {
    /// Some run reaches this, and none passes it.
    AtMost(usize),
    /// Some run passes any number.
    Unbounded,
}

/// What a lock costs.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Costs {
    /// A first passage without contention, of the process for which it is dearest. `None` if no
    /// process can pass alone.
    pub lone_passage: Option<LonePassage>,
    /// The remote references of the worst passage with coherent caches, which start it empty.
    /// `None` if counting them would pass the search's limits.
    pub remote_cc: Option<Bound>,
    /// The same in distributed shared memory, where a process's own cell alone is local.
    pub remote_dsm: Bound,
    /// The registers that some run uses.
    pub registers: Vec<RegisterUse>,
    /// How many different contents those registers can have, taken together.
    pub shared_values: usize,
}

/// The shared accesses of a passage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct LonePassage {
    /// Those of `lock`.
    pub lock: usize,
    /// Those of `unlock`.
    pub unlock: usize,
}

/// A register that a lock uses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct RegisterUse {
    /// Its name in traces.
    pub name: String,
    /// Whether at most one process ever writes it.
    pub single_writer: bool,
}

/// What becomes of the fast path of a fast mutex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct FastPath {
    /// It is open whenever everybody is in the remainder.
    pub always_open: bool,
    /// It is open after any passage that a process makes alone.
    pub reopens: bool,
}

/// The properties of a splitter, for any number of callers up to n.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct SplitterVerdicts {
    /// No two callers stop.
    pub at_most_one_stops: bool,
    /// Of k callers, at most k - 1 go left.
    pub never_all_left: bool,
    /// Of k callers, at most k - 1 go right.
    pub never_all_right: bool,
    /// A caller finishes in a bounded number of its own steps.
    pub wait_free: bool,
}

/// The processes of a program, and how it ends.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ProgramVerdicts {
    /// The processes, by id.
    pub names: Vec<String>,
    /// Whether some process has a critical section.
    pub excludes: bool,
    /// Whether each goes from a remainder to a critical section and back, for ever.
    pub is_lock: bool,
    /// What each variable can hold once every process has ended. Empty if no run ends.
    pub final_values: Vec<FinalValues>,
    /// A shortest run to each combination of final values, or to each value if those are many.
    pub endings: Vec<Trace>,
}

/// What a variable can hold when a program has ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct FinalValues {
    /// Its name in traces.
    pub name: String,
    /// In rising order.
    pub values: Vec<String>,
}

/// The size of a search, and what cut it short.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Search {
    /// The states that it found.
    pub states: usize,
    /// The time that it took, with the analysis.
    pub seconds: f64,
    /// Whether it kept the order of tickets in place of their numbers, which loses no run.
    pub renumbered_tickets: bool,
    /// The number past which it did not follow a value that grows, if one got there.
    pub ticket_bound: Option<usize>,
    /// With safe registers, the values that were tried for a read during a write.
    pub domains: Vec<Domain>,
    /// The length at which a store buffer held a write back, if one did.
    pub buffer_bound: Option<usize>,
    /// Why it left some runs out. It is then inconclusive, but for the violations that it found.
    pub limit_reached: Option<Limit>,
}

/// What can make a search give up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Limit {
    /// The number of states.
    States,
    /// The memory for them.
    Memory,
    /// A process made a thousand accesses that no `wait_for` or `repeat` enclosed, or one of those
    /// went on changing a variable outside its closure.
    History,
    /// A value passed [`Search::ticket_bound`], or a loop took too many rounds.
    Value,
    /// A store buffer needed more than [`Search::buffer_bound`].
    Buffer,
    /// The order of the tickets was too little to decide by.
    Tickets,
    /// An invariant took too long to evaluate.
    Invariant,
}

impl Bound {
    /// The largest of `bounds`. It looks no further than one that is unbounded.
    pub(crate) fn worst(bounds: impl IntoIterator<Item = Bound>) -> Bound {
        let most = bounds.into_iter().try_fold(0, |most, bound| match bound {
            Bound::AtMost(count) => Some(count.max(most)),
            Bound::Unbounded => None,
        });
        most.map_or(Bound::Unbounded, Bound::AtMost)
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Bound {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Bound::AtMost(count) => count.serialize(serializer),
            Bound::Unbounded => serializer.collect_str(self),
        }
    }
}

impl Report {
    /// The counterexample to `property`, if it fails.
    pub fn violation(&self, property: Property) -> Option<&Violation> {
        self.violations.iter().find(|violation| violation.property == property)
    }

    /// Asserts mutual exclusion and deadlock freedom.
    ///
    /// # Panics
    ///
    /// With the report and a trace if either fails, and also if either is undecided.
    #[track_caller]
    pub fn assert_deadlock_free(&self) {
        self.assert(self.deadlock_free);
    }

    /// Asserts mutual exclusion and starvation freedom.
    ///
    /// # Panics
    ///
    /// With the report and a trace if either fails, and also if either is undecided.
    #[track_caller]
    pub fn assert_starvation_free(&self) {
        self.assert(self.starvation_free);
    }

    #[track_caller]
    fn assert(&self, progress: Option<bool>) {
        if self.mutual_exclusion != Some(true) || progress != Some(true) {
            let gravest = self.violations.first().map(Violation::to_string);
            panic!("the lock did not pass its check\n\n{self}\n\n{}", gravest.unwrap_or_default());
        }
    }
}

impl Property {
    /// Says that it fails.
    pub fn heading(self) -> &'static str {
        match self {
            Property::MutualExclusion => "Mutual exclusion fails",
            Property::SafeExecution => "A process breaks a rule",
            Property::Splitting => "The splitter fails",
            Property::DeadlockFreedom => "Deadlock freedom fails",
            Property::StarvationFreedom => "Starvation freedom fails",
            Property::StallTolerance => "A process that stops blocks the others",
            Property::FastPathReopening => "The fast path does not reopen",
            Property::FirstComeFirstServed => "A process is overtaken",
            Property::BoundedBypass => "Overtaking has no bound",
            Property::BoundedWaiting => "Bounded waiting fails",
            Property::Invariant => "An invariant fails",
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:\n\n{}", self.property.heading(), self.trace)
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Bound::AtMost(count) => count.fmt(f),
            Bound::Unbounded => f.pad("unbounded"),
        }
    }
}
