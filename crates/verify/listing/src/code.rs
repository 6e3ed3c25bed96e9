//! What a listing is compiled to: instructions for a machine with a stack.

use std::ops::Range;

use locks_check::automaton::Phase;

use crate::counters::{Counters, residue};
use crate::syntax::{Arithmetic, Comparison, Span};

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
    /// Replaces a process's id with something about that process. Only invariants ask.
    Ask(Question),
    /// Ends code that is run by itself.
    Halt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Update {
    Swap,
    Add,
    CompareAndSwap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    /// The value of one of its locals.
    Local(usize),
    /// Whether it is in one of these phases.
    In(&'static [Phase]),
    /// Whether its next step is one of the instructions from the first up to the second.
    Within(usize, usize),
}

impl Instruction {
    /// Whether a process can rest before it.
    pub fn is_step(self) -> bool {
        use Instruction::{Atomic, Coin, Fence, Fetch, Read, Write};
        matches!(self, Read | Write | Fetch(_) | Atomic | Fence | Coin)
    }
}

/// A shared variable, which is one register or an array of them.
#[derive(Clone, Debug)]
pub(crate) struct Shared {
    pub name: String,
    pub sizes: Vec<usize>,
    pub registers: Range<usize>,
    pub is_boolean: bool,
    pub modulus: Option<i64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Local {
    /// Empty for one that the compiler made up.
    pub name: String,
    /// Declared with `local`, and so kept between passages.
    pub is_declared: bool,
    /// An invariant reads it, so it is not forgotten before the passage ends.
    pub is_watched: bool,
    pub is_counter: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Invariant {
    pub start: usize,
    pub span: Span,
}

/// A listing, compiled for some number of processes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    pub processes: usize,
    pub instructions: Vec<Instruction>,
    /// The text that each instruction came from.
    pub spans: Vec<Span>,
    pub shared: Vec<Shared>,
    /// What each register holds at first.
    pub memory: Vec<i64>,
    pub locals: Vec<Local>,
    /// Where a process starts, and where its passages do.
    pub entry: usize,
    pub passage: Range<usize>,
    /// For each instruction of a passage, a bit for each local that may yet be read.
    pub live: Vec<u128>,
    pub invariants: Vec<Invariant>,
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
}

impl Shared {
    /// Such as `flag[1][0]`.
    pub fn name_of(&self, register: usize) -> String {
        let (mut rest, mut indices) = (register - self.registers.start, String::new());
        for size in self.sizes.iter().rev() {
            indices.insert_str(0, &format!("[{}]", rest % size));
            rest /= size;
        }
        format!("{}{indices}", self.name)
    }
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
