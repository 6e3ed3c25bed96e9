//! The code that the processes run, and the histories that it can have.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::automaton::Stepper;
use super::op::{Op, Phase};
use super::replay::{Caller, Entry, Position, Replayer, Stop};
use super::tickets::{self, Slots};
use super::{Numbered, Registers, Rules};
use crate::Limit;
use crate::automaton::Automaton;

/// How often each process runs the body of a [`Program`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rounds {
    /// As often as it likes, perhaps never.
    Any,
    AtMostOnce,
    Once,
}

/// What a process does, given its id. It must be safe to abandon at any operation of the memory.
pub(crate) type Body = Rc<dyn Fn(usize) -> u64>;

/// What the processes run.
pub(crate) enum Code {
    /// Rust, whose local state is hidden and is found by replaying it.
    Native(Body),
    Automaton(Rc<dyn Automaton>),
}

enum Engine {
    Replayer(Replayer),
    Stepper(Stepper),
}

/// Code to explore, and the registers that it shares.
pub(crate) struct Program {
    pub code: Code,
    pub rounds: Rounds,
    pub registers: Registers,
}

/// The histories found so far, by number. Each is replayed once for each way into it.
pub(super) struct Histories {
    engine: Engine,
    states: Numbered<(Position, Op)>,
    callers: Vec<Caller>,
    tickets: Vec<Slots>,
    successors: FxHashMap<(u32, u64), u32>,
    failures: Numbered<String>,
}

impl Histories {
    pub fn new(code: Code, rounds: Rounds, rules: Rules) -> Self {
        Histories {
            engine: match code {
                Code::Native(body) => Engine::Replayer(Replayer::new(body, rounds, rules)),
                Code::Automaton(automaton) => Engine::Stepper(Stepper::new(automaton)),
            },
            states: Numbered::default(),
            callers: Vec::new(),
            tickets: Vec::new(),
            successors: FxHashMap::default(),
            failures: Numbered::default(),
        }
    }

    pub fn initial(&mut self, process: usize) -> u32 {
        self.replay(Position { process, history: Vec::new(), phase: Phase::Remainder })
    }

    /// The history that follows when the operation of `history` gives `value`.
    pub fn after(&mut self, history: u32, value: u64) -> u32 {
        if let Some(&known) = self.successors.get(&(history, value)) {
            return known;
        }
        let mut position = self.states[history as usize].0.clone();
        position.history.push(Entry::Value(value, self.op(history).digest()));
        let next = self.replay(position);
        self.successors.insert((history, value), next);
        next
    }

    /// The history of a process that has broken a rule.
    pub fn failed(&mut self, process: usize, message: String) -> u32 {
        let op = Op::Failed(self.failures.insert_full(message).0);
        self.ended(process, op)
    }

    /// The history of a process that the search cannot follow.
    pub fn lost(&mut self, process: usize, limit: Limit) -> u32 {
        self.ended(process, Op::Runaway(limit))
    }

    fn ended(&mut self, process: usize, op: Op) -> u32 {
        self.number(Position { process, history: Vec::new(), phase: Phase::Finished }, op, None)
    }

    /// The same history, when only the `live` tickets are left.
    pub fn renumbered(&mut self, history: u32, live: Slots) -> u32 {
        let (mut position, mut op) = self.states[history as usize].clone();
        values(&mut position, &mut op).for_each(|it| *it = tickets::renumbered(*it, live));
        self.number(position, op, self.caller(history))
    }

    pub fn tickets(&self, history: u32) -> Slots {
        self.tickets[history as usize]
    }

    fn replay(&mut self, from: Position) -> u32 {
        let process = from.process;
        let stop = match &mut self.engine {
            Engine::Replayer(replayer) => replayer.run(from),
            Engine::Stepper(stepper) => stepper.run(from),
        };
        match stop {
            Stop::At(position, op, caller) => self.number(position, op, caller),
            Stop::Failed(message) => self.failed(process, message),
        }
    }

    fn number(&mut self, mut position: Position, mut op: Op, caller: Caller) -> u32 {
        let held = tickets::slots(values(&mut position, &mut op).map(|value| *value));
        let (number, is_new) = self.states.insert_full((position, op));
        self.callers.extend(is_new.then_some(caller));
        self.tickets.extend(is_new.then_some(held));
        number as u32
    }

    pub fn caller(&self, history: u32) -> Caller {
        self.callers[history as usize]
    }

    pub fn op(&self, history: u32) -> Op {
        self.states[history as usize].1
    }

    pub fn position(&self, history: u32) -> &Position {
        &self.states[history as usize].0
    }

    pub fn failure(&self, history: u32) -> Option<&str> {
        match self.op(history) {
            Op::Failed(message) => Some(&self.failures[message]),
            _ => None,
        }
    }

    pub fn marks_doorway(&self) -> bool {
        match &self.engine {
            Engine::Replayer(replayer) => replayer.saw_doorway(),
            Engine::Stepper(stepper) => stepper.automaton.marks_doorway(),
        }
    }

    pub fn automaton(&self) -> Option<&dyn Automaton> {
        match &self.engine {
            Engine::Replayer(_) => None,
            Engine::Stepper(stepper) => Some(&*stepper.automaton),
        }
    }

    pub fn sentence(&self, number: usize) -> &str {
        match &self.engine {
            Engine::Replayer(_) => unreachable!("only an automaton says anything"),
            Engine::Stepper(stepper) => &stepper.sentences[number],
        }
    }

    /// About how much memory the histories occupy.
    pub fn bytes(&self) -> usize {
        let entries = match &self.engine {
            Engine::Replayer(replayer) => replayer.entries(),
            Engine::Stepper(stepper) => stepper.entries,
        };
        self.states.len() * 180 + entries * size_of::<Entry>()
    }
}

fn values<'a>(position: &'a mut Position, op: &'a mut Op) -> impl Iterator<Item = &'a mut u64> {
    position.history.iter_mut().map(Entry::value_mut).chain(op.value_mut())
}
