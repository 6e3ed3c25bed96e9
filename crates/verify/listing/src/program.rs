//! Compiled code, as the checker's automaton.

use std::cell::OnceCell;

use locks_check::SourceLine;
use locks_check::automaton::{Action, Automaton, Next, Phase, State, Variable};

use crate::code::{Code, Instruction, Question, UNSET, show_boolean, show_number};
use crate::mistake::{Flaw, line_and_column};
use crate::run::{Fault, Frame, Pause, perform};
use crate::syntax::Span;

pub(crate) struct Program {
    pub code: Code,
    text: String,
    /// The first value that was found to grow without end.
    pub growth: OnceCell<String>,
    /// Why an invariant cannot be evaluated even while nobody is in a passage.
    pub flaw: OnceCell<Flaw>,
}

impl Program {
    pub fn new(code: Code, text: String) -> Program {
        Program { code, text, growth: OnceCell::new(), flaw: OnceCell::new() }
    }

    pub fn line(&self, span: Span) -> usize {
        line_and_column(&self.text, span.start).0
    }

    fn next(&self, mut frame: Frame, process: usize) -> Next {
        let action = match self.code.advance(&mut frame, process) {
            _ if self.code.counters.has_given_up() => Action::Runaway,
            Ok(Pause::Action(action)) => action,
            Err(Fault::Draw(last)) => Action::Draw(last),
            Ok(_) => unreachable!("a process neither halts nor asks"),
            Err(Fault::Growth(what)) => {
                let line = self.line(self.code.spans[frame.at]);
                self.growth.get_or_init(|| format!("{what} keeps growing on line {line}"));
                Action::Runaway
            }
            Err(fault) => Action::Fail(self.explain(fault, &frame)),
        };
        Next { local: frame.pack(), phase: frame.phase, action }
    }

    /// Continues "Process 0 ..." or "The invariant ...".
    fn explain(&self, fault: Fault, frame: &Frame) -> String {
        let span = self.code.spans[frame.at];
        let (line, column) = line_and_column(&self.text, span.start);
        match fault {
            Fault::Mistake(flaw) => {
                format!(
                    "goes wrong at line {line}, column {column}: {}; {}",
                    flaw.message, flaw.help
                )
            }
            Fault::Assertion => format!("fails `{}` on line {line}", self.quote(span)),
            Fault::Growth(_) | Fault::Draw(_) => unreachable!("neither is a violation"),
        }
    }

    /// The text of a span as one line, without comments and without what a terminal would act on.
    fn quote(&self, span: Span) -> String {
        let lines =
            self.text[span.start..span.end].lines().filter_map(|line| line.split('#').next());
        let words = lines.flat_map(str::split_whitespace).collect::<Vec<_>>();
        words.join(" ").replace(char::is_control, "")
    }

    /// The instruction that takes a process's next step. Leaving the remainder or the critical
    /// section is no step by itself, but goes with the access after it.
    fn position(&self, process: usize, local: &[i64]) -> usize {
        let mut frame = self.code.unpack(local);
        if matches!(self.code.instructions[frame.at], Instruction::Start | Instruction::Leave) {
            let here = frame.at;
            self.code.answer(&mut frame, 0);
            // If it faults, it is at the instruction that does.
            let _ = self.code.advance(&mut frame, process);
            if matches!(self.code.instructions[frame.at], Instruction::Start | Instruction::Leave) {
                return here;
            }
        }
        frame.at
    }

    /// Evaluates an invariant, and gives a sentence if it is false.
    pub fn test(&self, invariant: usize, state: &State<'_>) -> Result<(), String> {
        if self.code.counters.has_given_up() {
            state.leave_undecided();
            return Ok(());
        }
        let invariant = &self.code.invariants[invariant];
        let locals: Option<Vec<_>> = (0..self.code.processes).map(|p| state.local(p)).collect();
        // A process that has broken a rule is reported as that.
        let Some(locals) = locals else { return Ok(()) };
        let (mut frame, mut memory) = (self.code.frame(invariant.start), state.memory());
        let fault = loop {
            let value = match self.code.advance(&mut frame, 0) {
                Ok(Pause::Action(action)) => perform(&action, &mut memory),
                Ok(Pause::Ask(Question::In(phases), p)) => phases.contains(&state.phase(p)).into(),
                Ok(Pause::Ask(Question::Within(start, end), p)) => {
                    (start..end).contains(&self.position(p, &locals[p])).into()
                }
                Ok(Pause::Ask(Question::Local(local), p)) => {
                    Some(self.code.unpack(&locals[p]).locals[local])
                        .filter(|&v| v != UNSET)
                        .unwrap_or(0)
                }
                Ok(Pause::Halt(value)) => match self.code.truth(frame.at, value) {
                    Ok(true) => return Ok(()),
                    Ok(false) => {
                        let (line, text) = (self.line(invariant.span), self.quote(invariant.span));
                        return Err(format!("The invariant on line {line} is false here: {text}"));
                    }
                    Err(fault) => break fault,
                },
                Err(fault) => break fault,
            };
            self.code.answer(&mut frame, value);
        };
        if let Fault::Draw(_) = fault {
            self.code.counters.need_numbers();
        }
        if let Fault::Growth(_) | Fault::Draw(_) = fault {
            state.leave_undecided();
            return Ok(());
        }
        let is_idle = (0..self.code.processes).all(|p| state.phase(p) == Phase::Remainder);
        if let (Fault::Mistake(flaw), true) = (&fault, is_idle) {
            self.flaw.get_or_init(|| flaw.clone());
        }
        Err(format!("The invariant {}.", self.explain(fault, &frame)))
    }
}

impl Automaton for Program {
    fn variables(&self) -> Vec<Variable> {
        let variable = |(register, &initial)| {
            let shared = self.code.owner(register);
            Variable {
                name: shared.name_of(register),
                initial,
                // An array with an element for each process.
                home: (shared.sizes == [self.code.processes])
                    .then(|| register - shared.registers.start),
                show: if shared.is_boolean { show_boolean } else { show_number },
            }
        };
        self.code.memory.iter().enumerate().map(variable).collect()
    }

    fn start(&self, process: usize) -> Next {
        self.next(self.code.frame(self.code.entry), process)
    }

    fn resume(&self, process: usize, local: &[i64], value: i64) -> Next {
        let mut frame = self.code.unpack(local);
        self.code.answer(&mut frame, value);
        self.next(frame, process)
    }

    fn drew(&self, process: usize, local: &[i64], ticket: i64) -> Next {
        self.code.counters.give(ticket);
        self.next(self.code.unpack(local), process)
    }

    fn view(&self, process: usize, local: &[i64]) -> Vec<i64> {
        let (frame, position) = (self.code.unpack(local), self.position(process, local));
        let answers = self.code.instructions.iter().filter_map(|instruction| match *instruction {
            Instruction::Ask(Question::Local(local)) => Some(frame.locals[local]),
            Instruction::Ask(Question::Within(start, end)) => {
                // Which step comes next may depend on a ticket that has not been drawn.
                if self.code.counters.draws_at(position) {
                    self.code.counters.need_numbers();
                }
                Some((start..end).contains(&position).into())
            }
            _ => None,
        });
        answers.collect()
    }

    fn source(&self, process: usize, local: &[i64]) -> Option<SourceLine> {
        let span = self.code.spans[self.position(process, local)];
        let start = self.text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let end = self.text[start..].find('\n').map_or(self.text.len(), |length| start + length);
        Some(SourceLine::new(self.line(span), self.quote(Span { start, end })))
    }

    fn locals(&self, local: &[i64]) -> Vec<String> {
        let locals = self.code.locals.iter().zip(self.code.unpack(local).locals);
        let named = locals.filter(|(local, value)| !local.name.is_empty() && *value != UNSET);
        named.map(|(local, value)| format!("{} = {}", local.name, show_number(value))).collect()
    }

    fn marks_doorway(&self) -> bool {
        self.code.instructions.contains(&Instruction::Doorway)
    }
}
