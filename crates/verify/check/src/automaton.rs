//! How an interpreter runs on the checker. This is for `locks-listing`, and may change.
//!
//! Rust code hides its local state, which the checker has to find by replaying it. An automaton
//! hands its state over as a list of numbers.

use std::rc::Rc;

pub use crate::analysis::State;
pub use crate::machine::Phase;
use crate::machine::{self, Machine, Program};
use crate::{Check, Memory, Report, SourceLine};

/// The code of every process.
pub trait Automaton {
    /// The registers. Actions name them by their places in this list.
    fn variables(&self) -> Vec<Variable>;

    /// Every memory that a run can start with. The first is that of [`variables`](Self::variables).
    fn starts(&self) -> Vec<Vec<i64>> {
        vec![self.variables().iter().map(|variable| variable.initial).collect()]
    }

    /// The first thing that a process does.
    fn start(&self, process: usize) -> Next;

    /// What it does after the action of `local` has given `value`.
    fn resume(&self, process: usize, local: &[i64], value: i64) -> Next;

    /// What it does after [`Action::Draw`] has given `ticket`.
    fn drew(&self, process: usize, local: &[i64], ticket: i64) -> Next;

    /// All that invariants can tell of a process besides its phase. They are tested once for all the
    /// states that look alike.
    fn view(&self, process: usize, local: &[i64]) -> Vec<i64>;

    /// The line that makes the process's next shared access.
    fn source(&self, process: usize, local: &[i64]) -> Option<SourceLine>;

    /// The line at which it stands, unless it has ended.
    fn place(&self, process: usize, local: &[i64]) -> Option<usize>;

    /// Its private variables, each as `name = value`.
    fn locals(&self, local: &[i64]) -> Vec<String>;

    /// Whether it says where the doorway ends.
    fn marks_doorway(&self) -> bool;

    /// What the processes are, if they have code of their own.
    fn cast(&self) -> Option<&Cast> {
        None
    }

    /// Whether it is no fault if the process waits here for ever.
    fn may_rest(&self, _process: usize, _local: &[i64]) -> bool {
        false
    }

    /// Whether the value of this register at the end of a program is worth reporting.
    fn is_result(&self, _register: usize) -> bool {
        true
    }
}

/// The processes of a program.
#[derive(Clone, Debug, Default)]
pub struct Cast {
    /// By id.
    pub names: Vec<String>,
    /// Whether some process has a critical section.
    pub excludes: bool,
    /// Whether each goes from a remainder to a critical section and back, for ever.
    pub is_lock: bool,
}

/// A register of an automaton.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name in traces.
    pub name: String,
    /// What it holds at first.
    pub initial: i64,
    /// The process for which it is local in distributed shared memory.
    pub home: Option<usize>,
    /// Prints a value.
    pub show: fn(i64) -> String,
    /// What to print instead for the values from 0 on.
    pub names: Vec<String>,
}

// The machine's memory starts as zeros, and it has to know a ticket by its code.
impl Variable {
    pub(crate) fn encode(&self, value: i64) -> u64 {
        (if is_ticket(value) { value } else { value ^ self.initial }) as u64
    }

    pub(crate) fn decode(&self, code: u64) -> i64 {
        self.encode(code as i64) as i64
    }
}

/// Whether a value came from [`Action::Draw`]. Such values are in the order of the numbers that they
/// stand for, and above all that are no tickets. They change between steps.
pub fn is_ticket(value: i64) -> bool {
    machine::is_ticket(value as u64)
}

/// A process that is about to act.
#[derive(Clone, Debug)]
pub struct Next {
    /// All that it knows, in at least one number.
    pub local: Vec<i64>,
    /// Where it is in its passage.
    pub phase: Phase,
    /// What it does.
    pub action: Action,
}

/// What a process asks of the machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Leaves the remainder.
    Start,
    /// Leaves the critical section.
    Leave,
    /// Goes round a loop that touches nothing.
    Idle,
    /// Reads a register.
    Read(usize),
    /// Writes one.
    Write(usize, i64),
    /// Reads one, in a step that goes on with a `Commit`.
    Fetch(usize),
    /// Begins a step that goes on with any number of `Peek`s and `Commit`s.
    Atomic,
    /// Reads in the step that is under way.
    Peek(usize),
    /// Writes in it.
    Commit(usize, i64),
    /// Waits until its store buffer is empty.
    Fence,
    /// Gets 0 or 1.
    Coin,
    /// Gets any number below this one, in the step that is under way.
    Choose(usize),
    /// Gets the ticket that is one more than this value. Unless that is a ticket, it is the same in
    /// every draw: the largest number that is kept as it is.
    Draw(i64),
    /// Tells what this step does, in place of its accesses.
    Say(String),
    /// Has finished a round of its endless loop.
    Progress,
    /// Has ended.
    End,
    /// Has broken a rule. The message continues "Process 0 ...".
    Fail(String),
    /// Has a value that the search is not to follow.
    Runaway,
}

/// What an automaton has to know of a check.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    /// The number of processes.
    pub processes: usize,
    /// The memory model.
    pub memory: Memory,
    /// How far to follow a value that grows, if the user has said.
    pub ticket_bound: Option<usize>,
}

/// The setting of `check`.
pub fn setting(check: &Check) -> Setting {
    let rules = check.rules;
    Setting { processes: rules.processes, memory: rules.memory, ticket_bound: rules.ticket_bound }
}

/// Checks an automaton, as a program if it has a cast, and otherwise as a lock.
pub fn run(check: &Check, automaton: Rc<dyn Automaton>) -> Report {
    let mut check = check.clone();
    let cast = automaton.cast();
    check.rules.processes = cast.map_or(check.rules.processes, |cast| cast.names.len());
    match cast.is_none_or(|cast| cast.is_lock) {
        true => check.search(Program::of(automaton), Check::judge_lock),
        false => check.costs(false).search(Program::of(automaton), Check::judge_program),
    }
}

/// One random run under contention, in which an automaton sees values that lie deep in the search.
pub struct Rehearsal {
    machine: Machine,
    state: Vec<u32>,
    random: fastrand::Rng,
}

impl Rehearsal {
    /// At the first state.
    pub fn new(check: &Check, automaton: Rc<dyn Automaton>) -> Rehearsal {
        let mut rules = check.rules;
        rules.processes = automaton.cast().map_or(rules.processes, |cast| cast.names.len());
        let mut machine = Machine::new(Program::of(automaton), rules);
        let state = machine.initial().swap_remove(0);
        Rehearsal { machine, state, random: fastrand::Rng::with_seed(0) }
    }

    /// Goes on for about this many passages. The holder stays until the others have queued, so a
    /// lock is never idle.
    pub fn go_on(&mut self, passages: usize) {
        let n = self.machine.rules.processes;
        self.machine.wander(&mut self.state, passages * 32 * n, 8 + n, &mut self.random);
    }
}
