//! Compiled code, as the checker's automaton.

use std::cell::OnceCell;

use locks_check::SourceLine;
use locks_check::automaton::{Action, Automaton, Cast, Next, Phase, State, Variable};

use crate::code::{Code, Instruction, Question, UNSET, show_boolean, show_number};
use crate::mistake::{Flaw, line_and_column};
use crate::run::{Fault, Frame, Pause, perform};
use crate::syntax::{Kind, Span};

pub(crate) struct Program {
    pub code: Code,
    text: String,
    /// The same without its comments and line numbers.
    bare: String,
    /// The first value that was found to grow without end.
    pub growth: OnceCell<String>,
    /// Why an invariant cannot be evaluated even while nobody is in a passage.
    pub flaw: OnceCell<Flaw>,
}

impl Program {
    pub fn new(code: Code, text: String, bare: String) -> Program {
        Program { code, text, bare, growth: OnceCell::new(), flaw: OnceCell::new() }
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
        let texts = [&self.bare, &self.text].map(|text| text.get(span.start..span.end));
        // A comment can be all that marks a critical section.
        let text = texts.into_iter().flatten().find(|text| !text.trim().is_empty());
        let words: Vec<_> = text.unwrap_or_default().split_whitespace().collect();
        words.join(" ").replace(char::is_control, "")
    }

    /// The instruction that takes a process's next step. Leaving the remainder or the critical
    /// section is no step by itself, but goes with the access after it.
    fn position(&self, process: usize, local: &[i64]) -> usize {
        let mut frame = self.code.unpack(local);
        let here = frame.at;
        if !matches!(self.code.instructions[here], Instruction::Start | Instruction::Leave) {
            return here;
        }
        for _ in 0..2 {
            self.code.answer(&mut frame, 0);
            // If it faults, it is at the instruction that does.
            let _ = self.code.advance(&mut frame, process);
            match self.code.instructions[frame.at] {
                Instruction::Progress => {}
                Instruction::Start | Instruction::Leave | Instruction::End => break,
                _ => return frame.at,
            }
        }
        here
    }

    /// Whether a process is where `At` or `Past` asks. One that has marked its sections is at such a
    /// mark, and also at the step with which it will leave it.
    fn is_where(&self, question: Question, process: usize, local: &[i64]) -> bool {
        let (Question::At(region) | Question::Past(region)) = question else { return false };
        let is_in = |at| self.code.regions[region].iter().any(|range| range.contains(&at));
        let (next, here) =
            (is_in(self.position(process, local)), is_in(self.code.unpack(local).at));
        match question {
            _ if self.code.cast.is_none() => next,
            Question::At(_) => next || here,
            _ => here,
        }
    }

    /// Evaluates an invariant, and gives a sentence if it is false.
    pub fn test(&self, invariant: usize, state: &State<'_>) -> Result<(), String> {
        if self.code.counters.has_given_up() {
            state.leave_undecided();
            return Ok(());
        }
        let invariant = &self.code.invariants[invariant];
        if invariant.is_final && (0..self.code.processes).any(|p| state.phase(p) != Phase::Finished)
        {
            return Ok(());
        }
        let locals: Option<Vec<_>> = (0..self.code.processes).map(|p| state.local(p)).collect();
        // A process that has broken a rule is reported as that.
        let Some(locals) = locals else { return Ok(()) };
        let (mut frame, mut memory) = (self.code.frame(invariant.start), state.memory());
        let fault = loop {
            let value = match self.code.advance(&mut frame, 0) {
                Ok(Pause::Action(action)) => perform(&action, &mut memory),
                Ok(Pause::Ask(Question::In(phases), p)) => phases.contains(&state.phase(p)).into(),
                Ok(Pause::Ask(Question::Local(local), p)) => {
                    Some(self.code.unpack(&locals[p]).locals[local])
                        .filter(|&v| v != UNSET)
                        .unwrap_or(0)
                }
                Ok(Pause::Ask(place, p)) => self.is_where(place, p, &locals[p]).into(),
                Ok(Pause::Halt(value)) => match self.code.truth(frame.at, value) {
                    Ok(true) => return Ok(()),
                    Ok(false) => {
                        let (line, text) = (self.line(invariant.span), self.quote(invariant.span));
                        let what = if invariant.is_final { "final condition" } else { "invariant" };
                        return Err(format!("The {what} on line {line} is false here: {text}"));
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
                home: shared.home.map(|index| shared.offsets(register)[index]),
                show: match shared.kind {
                    Kind::Number | Kind::Mutex => show_number,
                    Kind::Boolean => show_boolean,
                    Kind::Semaphore { .. } => |value| show_number(value.max(0)),
                    Kind::Condition => {
                        |value| format!("{} waiting", crate::sync::queue(value).len())
                    }
                },
                names: match shared.kind {
                    Kind::Mutex => {
                        let owners =
                            (0..self.code.processes).map(|it| self.code.name_of_process(it));
                        ["free".to_owned()].into_iter().chain(owners).collect()
                    }
                    _ => shared.states.clone(),
                },
            }
        };
        self.code.memory.iter().enumerate().map(variable).collect()
    }

    fn starts(&self) -> Vec<Vec<i64>> {
        self.code.starts.clone()
    }

    fn start(&self, process: usize) -> Next {
        self.next(self.code.frame(self.code.entries[process].at), process)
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
            Instruction::Ask(place @ (Question::At(_) | Question::Past(_))) => {
                // Which step comes next may depend on a ticket that has not been drawn.
                if self.code.counters.draws_at(position) {
                    self.code.counters.need_numbers();
                }
                Some(self.is_where(place, process, local).into())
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

    fn place(&self, process: usize, local: &[i64]) -> Option<usize> {
        let Frame { at, phase, .. } = self.code.unpack(local);
        let at = if self.code.cast.is_some() { at } else { self.position(process, local) };
        (phase != Phase::Finished).then(|| self.line(self.code.spans[at]))
    }

    fn locals(&self, local: &[i64]) -> Vec<String> {
        let locals = self.code.locals.iter().zip(self.code.unpack(local).locals);
        let named = locals.filter(|(local, value)| !local.name.is_empty() && *value != UNSET);
        let shown = named.map(|(local, value)| {
            let state = usize::try_from(value).ok().and_then(|value| local.states.get(value));
            format!("{} = {}", local.name, state.cloned().unwrap_or_else(|| show_number(value)))
        });
        shown.collect()
    }

    fn marks_doorway(&self) -> bool {
        self.code.instructions.contains(&Instruction::Doorway)
    }

    fn cast(&self) -> Option<&Cast> {
        self.code.cast.as_ref()
    }

    fn may_rest(&self, _: usize, local: &[i64]) -> bool {
        let at = self.code.unpack(local).at;
        self.code.resting.iter().any(|statement| statement.contains(&at))
    }

    fn is_result(&self, register: usize) -> bool {
        self.code.owner(register).kind.is_plain()
    }
}
