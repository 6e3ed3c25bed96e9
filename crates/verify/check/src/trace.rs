//! Runs and states, as a report shows them.

/// A run of the lock from its initial state. It displays as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Trace {
    /// The number of processes.
    pub processes: usize,
    /// The names of the registers, in the order of each state's values.
    pub registers: Vec<String>,
    /// The state before the first step.
    pub start: Snapshot,
    /// The steps, in order.
    pub steps: Vec<TraceStep>,
    /// In an endless run, the index from which the steps repeat for ever. If that is past the last
    /// step, nobody is left who has to move.
    pub cycle_start: Option<usize>,
    /// What is wrong at the end, as a sentence.
    pub outcome: String,
    /// The number that the start and the state after each step have in a [`Diagram`].
    #[cfg_attr(feature = "serde", serde(skip))]
    pub path: Vec<usize>,
}

/// One atomic step of a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct TraceStep {
    /// Who takes it.
    pub process: usize,
    /// What it does, such as `writes flag[0] := true`.
    pub actions: Vec<String>,
    /// The line that takes it, if that is known.
    pub source: Option<SourceLine>,
    /// The state after it.
    pub state: Snapshot,
}

/// A line of a listing, or of Rust code.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct SourceLine {
    /// For Rust code, the name of its file.
    pub file: Option<String>,
    /// Its number, from 1.
    pub line: usize,
    /// For a listing, what it says, without its indentation and its comment.
    pub text: Option<String>,
}

impl SourceLine {
    #[doc(hidden)]
    pub fn new(line: usize, text: String) -> Self {
        SourceLine { file: None, line, text: Some(text) }
    }
}

/// A state of the registers and of every process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Snapshot {
    /// What all processes can see in each register.
    pub values: Vec<String>,
    /// By id.
    pub processes: Vec<ProcessState>,
}

/// One process of a [`Snapshot`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ProcessState {
    /// `P0` and so on, or its name in a program.
    pub name: String,
    /// Whether it can only wait until another process moves.
    pub blocked: bool,
    /// `remainder`, `lock`, `critical`, `unlock` or `ended`. A program has `running` for `lock` and
    /// `unlock`.
    pub section: &'static str,
    /// In a listing, the line that takes its next step, or the section that it has marked.
    pub line: Option<usize>,
    /// In a listing, the locals that still matter, each as `name = value`.
    pub locals: Vec<String>,
    /// The writes that it has begun or buffered, oldest first.
    pub pending: Vec<String>,
}

/// Every state that a lock can reach, and the steps between them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Diagram {
    /// The names of the registers, in the order of each state's values.
    pub registers: Vec<String>,
    /// How many of the first states are initial ones.
    pub starts: usize,
    /// In order of distance from an initial state.
    pub states: Vec<Snapshot>,
    /// The steps that each state allows.
    pub transitions: Vec<Vec<Transition>>,
}

/// A step of a [`Diagram`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Transition {
    /// The state that it leads to.
    pub to: usize,
    /// Who takes it.
    pub process: usize,
    /// What it does.
    pub actions: Vec<String>,
    /// The line that takes it, if that is known.
    pub source: Option<SourceLine>,
}
