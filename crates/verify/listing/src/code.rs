//! What a listing is compiled to: instructions for a machine with a stack.

use std::ops::Range;

use locks_check::automaton::{Cast, Phase};

use crate::Claims;
use crate::counters::{Counters, residue};
use crate::sync::Operation;
use crate::syntax::{Arithmetic, Comparison, Kind, Span};

/// Values are numbers, with 0 and 1 for false and true. These two are beyond any that is computed.
pub(crate) const NIL: i64 = i64::MIN;
pub(crate) const UNSET: i64 = i64::MIN + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Instruction {
    Push(i64),
    Me,
    Pop,
    Duplicate,
    /// Pushes the local of this number.
    Load(usize),
    Store(usize),
    Not,
    Arithmetic(Arithmetic),
    /// Compares two tuples of this width, in dictionary order.
    Compare(Comparison, usize),
    Jump(usize),
    JumpIf(bool, usize),
    Assert,
    /// Replaces the indices of this shared variable with the number of a register.
    Address(usize),
    /// Replaces an id of a group that has these with its place in the group.
    Member(i64, i64),
    /// Replaces a register, its value and a choice with whether the operation succeeds, the
    /// register and its new value.
    Apply(Operation),
    Doorway,

    // The instructions below wait for the checker.
    Start,
    Leave,
    Read,
    Write,
    /// The first half of a read-modify-write, whose register lies under this many operands.
    Fetch(usize),
    /// The second half.
    Commit(Update),
    /// Begins a step in which any number of `Peek`s and `Poke`s read and write.
    Atomic,
    Peek,
    Poke,
    Fence,
    Coin,
    /// Pushes the choice that an operation makes, given a register and its value.
    Pick(Operation),
    /// Says what `Apply` is about to do.
    Tell(Operation),
    /// A step that touches nothing.
    Rest,
    /// Says that this step is the activity of this number.
    Say(usize),
    /// Ends a round of an endless loop.
    Progress,
    End,
    /// Replaces a process's id with something about that process. Only invariants ask.
    Ask(Question),
    /// Ends code that is run by itself.
    Halt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Update {
    Swap,
    Add,
    /// Gives whether it wrote.
    CompareAndSwap,
    /// Gives the old value.
    CompareAndExchange,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    /// The value of one of its locals.
    Local(usize),
    /// Whether it is in one of these phases.
    In(&'static [Phase]),
    /// Whether its next step is in the region of this number.
    At(usize),
    /// The same, for the region that follows a statement.
    Past(usize),
}

impl Instruction {
    /// Whether a process can rest before it.
    pub fn is_step(self) -> bool {
        use Instruction::{Atomic, Coin, Fence, Fetch, Read, Rest, Write};
        matches!(self, Read | Write | Fetch(_) | Atomic | Fence | Coin | Rest)
    }
}

/// A shared variable, which is one register or an array of them.
#[derive(Clone, Debug)]
pub(crate) struct Shared {
    pub name: String,
    pub kind: Kind,
    pub indices: Vec<Range<i64>>,
    pub registers: Range<usize>,
    /// Which index is the id of the process for which an element is local.
    pub home: Option<usize>,
    /// The names of its values, if they are named states.
    pub states: Vec<String>,
    pub modulus: Option<i64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Local {
    /// Empty for one that the compiler made up.
    pub name: String,
    /// The procedure that it is in, if any.
    pub procedure: String,
    /// Declared with `local`, and so kept between passages.
    pub is_declared: bool,
    /// An invariant reads it, so it is not forgotten before the passage ends.
    pub is_watched: bool,
    pub is_counter: bool,
    /// The names of its values, if they are named states.
    pub states: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Invariant {
    pub start: usize,
    pub span: Span,
    /// Whether it has to hold only once every process has ended.
    pub is_final: bool,
}

/// Where a process starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub at: usize,
    /// Whether its code has a critical section.
    pub excludes: bool,
}

/// A listing, compiled for some number of processes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    pub processes: usize,
    pub instructions: Vec<Instruction>,
    /// The text that each instruction came from.
    pub spans: Vec<Span>,
    pub shared: Vec<Shared>,
    /// Every memory that a run can start with, and the first of them.
    pub starts: Vec<Vec<i64>>,
    pub memory: Vec<i64>,
    pub locals: Vec<Local>,
    /// The processes, if they have code of their own.
    pub cast: Option<Cast>,
    /// By process.
    pub entries: Vec<Entry>,
    /// The code that the processes run. That of a lock starts with each passage.
    pub passage: Range<usize>,
    /// For each instruction of a passage, a bit for each local that may yet be read.
    pub live: Vec<u128>,
    pub invariants: Vec<Invariant>,
    /// The pieces of code that invariants ask about.
    pub regions: Vec<Vec<Range<usize>>>,
    /// The statements at which a process may wait for ever.
    pub resting: Vec<Range<usize>>,
    /// The procedures that stand for work that the listing leaves out.
    pub activities: Vec<String>,
    pub claims: Claims,
    /// Sentences on how the listing was understood.
    pub notes: Vec<String>,
    /// The register that shuts the fast path.
    pub door: Option<String>,
    pub counters: Counters,
    /// The largest number that the listing names.
    pub scale: i64,
    /// Whether it is written for any number of processes.
    pub uses_n: bool,
}

impl Code {
    /// The variable that a register is part of.
    pub fn owner(&self, register: usize) -> &Shared {
        &self.shared[self.shared.partition_point(|shared| shared.registers.end <= register)]
    }

    pub fn name_of_process(&self, process: usize) -> String {
        self.cast.as_ref().map_or_else(|| format!("P{process}"), |cast| cast.names[process].clone())
    }
}

impl Shared {
    /// How far each index of a register is from its first value.
    pub fn offsets(&self, register: usize) -> Vec<usize> {
        let mut rest = register - self.registers.start;
        let offsets = self.indices.iter().rev().map(|range| {
            let size = (range.end - range.start) as usize;
            let offset = rest % size;
            rest /= size;
            offset
        });
        offsets.collect::<Vec<_>>().into_iter().rev().collect()
    }

    /// Such as `flag[1][0]`.
    pub fn name_of(&self, register: usize) -> String {
        let indices = self.indices.iter().zip(self.offsets(register));
        indices.fold(self.name.clone(), |name, (range, offset)| {
            format!("{name}[{}]", range.start + offset as i64)
        })
    }
}

/// Those of the locals that have one, each once.
pub(crate) fn names(locals: &[Local]) -> Vec<String> {
    let is_first = |&(number, local): &(usize, &Local)| {
        !local.name.is_empty() && locals[..number].iter().all(|other| other.name != local.name)
    };
    locals.iter().enumerate().filter(is_first).map(|(_, local)| local.name.clone()).collect()
}

pub(crate) fn show_number(value: i64) -> String {
    match residue(value) {
        Some((value, modulus)) => format!("{value} (mod {modulus})"),
        None if value == NIL => "nil".to_owned(),
        None => value.to_string(),
    }
}

pub(crate) fn show_boolean(value: i64) -> String {
    if matches!(value, 0 | 1) { (value == 1).to_string() } else { show_number(value) }
}
