//! Runs an [`Automaton`] in place of replaying Rust code. Its local state stands as its history.

use std::rc::Rc;

use locks_primitives::{Register, Shared};

use super::op::{Op, Phase};
use super::replay::{Entry, Position, Stop};
use super::{Code, Machine, Numbered, Program, Registers, Rounds};
use crate::Limit;
use crate::automaton::{Action, Automaton, Next, Variable};

/// The machine tells registers apart by address and never touches them, so all automata share these.
static REGISTERS: [Register<usize>; 128] = Shared::INIT;

impl Program {
    pub fn of(automaton: Rc<dyn Automaton>) -> Program {
        let mut registers = Registers::new();
        // So each gets its place in the list as its number.
        for (number, variable) in automaton.variables().into_iter().enumerate() {
            registers.add_variable(&REGISTERS[number], variable);
        }
        Program { code: Code::Automaton(automaton), rounds: Rounds::Any, registers }
    }
}

pub(super) struct Stepper {
    pub automaton: Rc<dyn Automaton>,
    variables: Vec<Variable>,
    pub sentences: Numbered<String>,
    /// The total length of the histories that it has given out.
    pub entries: usize,
}

/// A history is the register that is being read, or one of these, and then the automaton's own numbers.
const NO_REGISTER: u64 = u64::MAX;
const DRAW: u64 = u64::MAX - 1;

fn numbers(history: &[Entry]) -> impl Iterator<Item = u64> {
    history.iter().filter_map(|entry| match *entry {
        Entry::Round(number) => Some(number),
        _ => None,
    })
}

fn own(history: &[Entry]) -> Vec<i64> {
    numbers(history).skip(1).map(|number| number as i64).collect()
}

impl Stepper {
    pub fn new(automaton: Rc<dyn Automaton>) -> Self {
        let (variables, sentences) = (automaton.variables(), Numbered::default());
        Stepper { variables, sentences, automaton, entries: 0 }
    }

    pub fn run(&mut self, Position { process, history, .. }: Position) -> Stop {
        let Next { local, mut phase, action } = match history.last() {
            Some(&Entry::Value(code, _)) => {
                let own = own(&history);
                match numbers(&history).next().expect("it starts with what is answered") {
                    DRAW => self.automaton.drew(process, &own, code as i64),
                    NO_REGISTER => self.automaton.resume(process, &own, code as i64),
                    read => {
                        let value = self.variables[read as usize].decode(code);
                        self.automaton.resume(process, &own, value)
                    }
                }
            }
            _ => self.automaton.start(process),
        };
        let read = match action {
            Action::Read(number) | Action::Peek(number) | Action::Fetch(number) => number as u64,
            Action::Draw(_) => DRAW,
            _ => NO_REGISTER,
        };
        let at = |number: usize| REGISTERS[number].address();
        let code = |number: usize, value| self.variables[number].encode(value);
        let op = match action {
            Action::Start => Op::Start,
            Action::Leave => Op::Leave,
            Action::Idle => Op::Idle,
            Action::Read(number) => Op::Read { register: at(number), guarded: false },
            Action::Write(number, value) => {
                Op::Write { register: at(number), value: code(number, value), guarded: false }
            }
            Action::Fetch(number) => Op::Fetch { register: at(number) },
            Action::Atomic => Op::Atomic,
            Action::Peek(number) => Op::Peek { register: at(number) },
            Action::Commit(number, value) => {
                Op::Commit { register: at(number), value: Some(code(number, value)) }
            }
            Action::Fence => Op::Fence,
            Action::Coin => Op::Coin,
            Action::Choose(ways) => Op::Choose(ways),
            Action::Say(sentence) => Op::Say(self.sentences.insert_full(sentence).0),
            Action::Progress => Op::Progress,
            Action::End => Op::Finished(0),
            Action::Fail(message) => return Stop::Failed(message),
            Action::Draw(last) => Op::Draw(last as u64),
            Action::Runaway => {
                phase = Phase::Finished;
                Op::Runaway(Limit::Value)
            }
        };
        let numbers = [read].into_iter().chain(local.into_iter().map(|number| number as u64));
        let history: Vec<_> = numbers.map(Entry::Round).collect();
        self.entries += history.len();
        Stop::At(Position { process, history, phase }, op, None)
    }
}

impl Machine {
    /// What the processes run, unless it is Rust.
    pub fn automaton(&self) -> Option<&dyn Automaton> {
        self.locals.histories.automaton()
    }

    /// The automaton's own numbers for a local state, unless the process has broken a rule.
    pub fn automaton_state(&self, local: u32) -> Option<Vec<i64>> {
        let position = self.locals.position(local);
        let is_sound = position.phase != Phase::Finished || self.result(local).is_some();
        (self.automaton().is_some() && is_sound).then(|| own(&position.history))
    }

    /// What an automaton has said of a step.
    pub fn sentence(&self, number: usize) -> &str {
        self.locals.histories.sentence(number)
    }
}
