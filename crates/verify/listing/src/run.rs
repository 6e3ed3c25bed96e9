//! The interpreter. It runs one process from one shared access to the next.

use std::collections::HashSet;

use locks_check::automaton::{Action, Phase};

use crate::code::{Code, Instruction, NIL, Question, UNSET, Update, show_number};
use crate::counters::is_abstract;
use crate::mistake::Flaw;
use crate::sync::{Operation, Outcome};
use crate::syntax::{Arithmetic, Comparison};

/// The most instructions between two shared accesses.
const FUEL: usize = 200_000;
/// The same for an invariant, which does not have to be run for every step.
const FUEL_OF_INVARIANT: usize = 20_000_000;
/// After this many, the interpreter looks whether the process is going round in a circle.
const SUSPICIOUS: usize = 2_000;

const PHASES: [Phase; 6] = [
    Phase::Remainder,
    Phase::Doorway,
    Phase::Waiting,
    Phase::Critical,
    Phase::Exit,
    Phase::Finished,
];

/// All that a process knows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    /// The next instruction.
    pub at: usize,
    pub phase: Phase,
    /// It has set out for its critical section, and counts as trying once it has taken a step.
    is_setting_out: bool,
    pub locals: Vec<i64>,
    stack: Vec<i64>,
}

/// What a frame waits for.
pub(crate) enum Pause {
    Action(Action),
    Ask(Question, usize),
    /// It has ended, with the top of its stack.
    Halt(i64),
}

/// Why a frame cannot go on.
pub(crate) enum Fault {
    Mistake(Flaw),
    Assertion,
    /// What seems to grow without end.
    Growth(String),
    /// It needs the ticket after this value.
    Draw(i64),
}

impl Frame {
    pub fn pack(&self) -> Vec<i64> {
        let phase = PHASES.iter().position(|&phase| phase == self.phase).unwrap_or_default();
        [
            &[self.at as i64, 2 * phase as i64 + i64::from(self.is_setting_out)],
            &self.locals[..],
            &self.stack,
        ]
        .concat()
    }

    fn pop(&mut self) -> i64 {
        self.stack.pop().expect("the compiler balances the stack")
    }

    /// The value under `depth` others.
    fn peek(&self, depth: usize) -> i64 {
        self.stack[self.stack.len() - 1 - depth]
    }

    fn replace(&mut self, operands: usize, result: Option<i64>) {
        self.stack.truncate(self.stack.len() - operands);
        self.stack.extend(result);
    }
}

impl Code {
    pub fn frame(&self, at: usize) -> Frame {
        let locals = vec![UNSET; self.locals.len()];
        let is_setting_out = self.active_phase(at) == Phase::Doorway;
        Frame { at, phase: Phase::Exit, is_setting_out, locals, stack: Vec::new() }
    }

    /// The phase of a process that sets out on this code. One without a critical section never tries
    /// to enter.
    fn active_phase(&self, at: usize) -> Phase {
        let entry = self.entries.iter().rfind(|entry| entry.at <= at);
        if entry.is_some_and(|entry| entry.excludes) { Phase::Doorway } else { Phase::Exit }
    }

    pub fn unpack(&self, packed: &[i64]) -> Frame {
        let (locals, stack) = packed[2..].split_at(self.locals.len());
        let (at, phase) = (packed[0] as usize, PHASES[packed[1] as usize / 2]);
        let is_setting_out = packed[1] % 2 == 1;
        Frame { at, phase, is_setting_out, locals: locals.to_vec(), stack: stack.to_vec() }
    }

    /// Runs up to the next instruction that needs an answer.
    pub fn advance(&self, frame: &mut Frame, me: usize) -> Result<Pause, Fault> {
        let mut seen = HashSet::new();
        let is_invariant = !self.entries.is_empty() && frame.at >= self.passage.end;
        for used in 0..if is_invariant { FUEL_OF_INVARIANT } else { FUEL } {
            let from = frame.at;
            let pause = self.execute(frame, me).map_err(|fault| match fault {
                // Such as an index that is out of range only because it stands for another.
                Fault::Mistake(_) if frame.stack.iter().copied().any(is_abstract) => {
                    self.counters.need_numbers()
                }
                fault => fault,
            });
            if let Some(pause) = pause? {
                self.forget(frame);
                return Ok(pause);
            }
            let loops = used > SUSPICIOUS && frame.at <= from && self.passage.contains(&from);
            if loops && !seen.insert(frame.clone()) {
                return Ok(Pause::Action(Action::Idle));
            }
        }
        Err(Fault::Growth("the number of rounds of a loop".to_owned()))
    }

    /// Clears the locals that will not be read again, so that they make no more states.
    fn forget(&self, frame: &mut Frame) {
        let Some(live) = self.live.get(frame.at).filter(|_| self.passage.contains(&frame.at))
        else {
            return;
        };
        let is_idle = self.cast.is_none() && frame.at == self.passage.start;
        for (number, (value, local)) in frame.locals.iter_mut().zip(&self.locals).enumerate() {
            let watched = local.is_watched && (local.is_declared || !is_idle);
            let stale = is_idle && !local.is_declared;
            if stale || live >> number & 1 == 0 && !watched {
                *value = UNSET;
            }
        }
    }

    /// Finishes the instruction that paused, which was answered with `value`.
    pub fn answer(&self, frame: &mut Frame, value: i64) {
        if self.instructions[frame.at].is_step()
            && std::mem::take(&mut frame.is_setting_out)
            && frame.phase == Phase::Exit
        {
            frame.phase = self.active_phase(frame.at);
        }
        match self.instructions[frame.at] {
            Instruction::Start => frame.phase = self.active_phase(frame.at),
            Instruction::Leave => frame.phase = Phase::Exit,
            Instruction::Read | Instruction::Peek | Instruction::Ask(_) => {
                frame.replace(1, Some(value));
            }
            Instruction::Write | Instruction::Poke => frame.replace(2, None),
            Instruction::Fetch(_) | Instruction::Coin | Instruction::Pick(_) => {
                frame.stack.push(value)
            }
            Instruction::Commit(Update::CompareAndSwap) => {
                frame.replace(4, Some((frame.peek(0) == frame.peek(2)).into()));
            }
            Instruction::Commit(Update::CompareAndExchange) => {
                frame.replace(4, Some(frame.peek(0)))
            }
            Instruction::Commit(_) => frame.replace(3, Some(frame.peek(0))),
            Instruction::Atomic
            | Instruction::Fence
            | Instruction::Rest
            | Instruction::Progress => {}
            Instruction::Tell(_) | Instruction::Say(_) => {}
            // It idled in a loop that touches nothing.
            _ => return,
        }
        frame.at += 1;
    }

    fn execute(&self, frame: &mut Frame, me: usize) -> Result<Option<Pause>, Fault> {
        let at = frame.at;
        let mut next = at + 1;
        match self.instructions[at] {
            Instruction::Push(value) => frame.stack.push(value),
            Instruction::Me => frame.stack.push(me as i64),
            Instruction::Pop => frame.replace(1, None),
            Instruction::Duplicate => frame.stack.push(frame.peek(0)),
            Instruction::Load(local) if frame.locals[local] == UNSET => {
                let name = &self.locals[local].name;
                let help =
                    format!("assign to it first, or keep it between passages: `local {name} = 0`");
                return self.mistake(at, format!("`{name}` has no value yet"), help);
            }
            Instruction::Load(local) => frame.stack.push(frame.locals[local]),
            Instruction::Store(local) => {
                frame.locals[local] = self.bounded(frame.pop(), &self.locals[local].name)?;
            }
            Instruction::Not => {
                let holds = self.truth(at, frame.pop())?;
                frame.stack.push((!holds).into());
            }
            Instruction::Arithmetic(operator) => {
                frame.replace(2, Some(self.compute(at, operator, frame.peek(1), frame.peek(0))?));
            }
            Instruction::Compare(operator, width) => {
                let (left, right) = frame.stack[frame.stack.len() - 2 * width..].split_at(width);
                frame.replace(2 * width, Some(self.compare(at, operator, left, right)?.into()));
            }
            Instruction::Jump(to) => next = to,
            Instruction::JumpIf(when, to) => {
                if self.truth(at, frame.pop())? == when {
                    next = to;
                }
            }
            Instruction::Assert => {
                if !self.truth(at, frame.pop())? {
                    return Err(Fault::Assertion);
                }
            }
            Instruction::Address(variable) => self.address(frame, variable)?,
            Instruction::Member(first, end) if (first..end).contains(&frame.peek(0)) => {
                frame.replace(1, Some(frame.peek(0) - first));
            }
            Instruction::Member(first, end) => {
                let help = format!("the ids in this group are from {first} to {}", end - 1);
                return self.mistake(at, "there is no such process", help);
            }
            Instruction::Tell(operation) => {
                let sentence = self.outcome(frame, operation, me)?.sentence;
                return Ok(Some(Pause::Action(Action::Say(sentence))));
            }
            Instruction::Apply(operation) => {
                let (register, outcome) = (frame.peek(2), self.outcome(frame, operation, me)?);
                frame.replace(3, Some(outcome.succeeds.into()));
                frame.stack.extend([register, outcome.value]);
            }
            Instruction::Doorway => frame.phase = Phase::Waiting,
            Instruction::Halt => return Ok(Some(Pause::Halt(frame.stack.pop().unwrap_or(0)))),
            Instruction::Ask(question) => {
                let process = usize::try_from(frame.peek(0)).ok().filter(|&p| p < self.processes);
                let Some(process) = process else {
                    let message = format!("there is no process {}", show_number(frame.peek(0)));
                    return self.mistake(at, message, "the ids are `0..n`, which leaves n out");
                };
                return Ok(Some(Pause::Ask(question, process)));
            }
            shared => return self.action(frame, shared).map(|action| Some(Pause::Action(action))),
        }
        frame.at = next;
        Ok(None)
    }

    fn outcome(&self, frame: &Frame, operation: Operation, me: usize) -> Result<Outcome, Fault> {
        self.operate(operation, [2, 1, 0].map(|depth| frame.peek(depth)), me)
            .map(Ok)
            .unwrap_or_else(|| {
                let help = "lock it first; what one process takes and another gives is a semaphore";
                self.mistake(frame.at, "this needs a mutex that the process does not hold", help)
            })
    }

    fn action(&self, frame: &mut Frame, instruction: Instruction) -> Result<Action, Fault> {
        let register = |depth| frame.peek(depth) as usize;
        let fitted = |depth, value: i64| {
            let shared = self.owner(register(depth));
            match shared.modulus.filter(|_| value != NIL) {
                Some(modulus) => self.compute(frame.at, Arithmetic::Remainder, value, modulus),
                None => self.bounded(value, &shared.name),
            }
        };
        Ok(match instruction {
            Instruction::Read => Action::Read(register(0)),
            Instruction::Peek => Action::Peek(register(0)),
            Instruction::Write => Action::Write(register(1), fitted(1, frame.peek(0))?),
            // A queue is no number.
            Instruction::Poke if frame.peek(0) < 0 && !self.owner(register(1)).kind.is_plain() => {
                Action::Commit(register(1), frame.peek(0))
            }
            Instruction::Poke => Action::Commit(register(1), fitted(1, frame.peek(0))?),
            Instruction::Fetch(operands) => Action::Fetch(register(operands)),
            Instruction::Commit(update) => {
                let (old, operand) = (frame.peek(0), frame.peek(1));
                let (depth, new) = match update {
                    Update::Swap => (2, operand),
                    Update::Add => (2, self.compute(frame.at, Arithmetic::Add, old, operand)?),
                    Update::CompareAndSwap | Update::CompareAndExchange => {
                        let same =
                            self.compare(frame.at, Comparison::Equal, &[old], &[frame.peek(2)])?;
                        (3, if same { operand } else { old })
                    }
                };
                Action::Commit(register(depth), fitted(depth, new)?)
            }
            Instruction::Atomic => Action::Atomic,
            Instruction::Fence => Action::Fence,
            Instruction::Coin => Action::Coin,
            Instruction::Pick(operation) => {
                Action::Choose(self.choices(operation, register(1), frame.peek(0)))
            }
            Instruction::Rest => Action::Idle,
            Instruction::Say(activity) => {
                Action::Say(format!("runs {}", self.activities[activity]))
            }
            Instruction::Progress => {
                frame.is_setting_out =
                    frame.phase == Phase::Exit && self.active_phase(frame.at) == Phase::Doorway;
                Action::Progress
            }
            Instruction::End => {
                (frame.phase, frame.is_setting_out) = (Phase::Finished, false);
                Action::End
            }
            Instruction::Start => {
                (frame.phase, frame.is_setting_out) = (Phase::Remainder, false);
                Action::Start
            }
            _ => {
                (frame.phase, frame.is_setting_out) = (Phase::Critical, false);
                Action::Leave
            }
        })
    }

    fn address(&self, frame: &mut Frame, variable: usize) -> Result<(), Fault> {
        let shared = &self.shared[variable];
        let indices = &frame.stack[frame.stack.len() - shared.indices.len()..];
        let mut offset = 0;
        for (&index, range) in indices.iter().zip(&shared.indices) {
            if !range.contains(&index) {
                let typed: String =
                    indices.iter().map(|&i| format!("[{}]", show_number(i))).collect();
                let help = match index {
                    NIL => "test for `nil` first".to_owned(),
                    _ if self.cast.is_some() => {
                        format!("the index must be from {} to {}", range.start, range.end - 1)
                    }
                    _ => format!(
                        "the index must be from {} to {}, and `me` is from 0 to {}",
                        range.start,
                        range.end - 1,
                        self.processes - 1
                    ),
                };
                return self.mistake(
                    frame.at,
                    format!("there is no `{}{typed}`", shared.name),
                    help,
                );
            }
            offset = offset * (range.end - range.start) as usize + (index - range.start) as usize;
        }
        frame.replace(shared.indices.len(), Some((shared.registers.start + offset) as i64));
        Ok(())
    }

    pub fn mistake<T>(
        &self,
        at: usize,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Result<T, Fault> {
        crate::mistake::flaw(self.spans[at], message, help).map_err(Fault::Mistake)
    }
}

/// Performs an action on a plain memory, and gives its answer.
pub(crate) fn perform(action: &Action, memory: &mut [i64]) -> i64 {
    match *action {
        Action::Read(register) | Action::Peek(register) | Action::Fetch(register) => {
            memory[register]
        }
        Action::Write(register, value) | Action::Commit(register, value) => {
            std::mem::replace(&mut memory[register], value)
        }
        _ => 0,
    }
}
