//! Invariants, and what they can ask about a process.

use std::ops::Range;

use locks_check::automaton::Phase;

use super::names::Scope;
use super::process::Body;
use super::{Compiler, Part, Result};
use crate::code::{Instruction, Invariant, Question};
use crate::mistake::flaw;
use crate::syntax::{Head, Name, Place};

const PHASES: &[(&str, &[Phase])] = &[
    ("remainder", &[Phase::Remainder]),
    ("lock", &[Phase::Doorway, Phase::Waiting]),
    ("waiting", &[Phase::Waiting]),
    ("critical", &[Phase::Critical]),
    ("unlock", &[Phase::Exit]),
    ("ended", &[Phase::Finished]),
];

/// The code of a labelled statement, or of one call of a procedure.
pub(super) struct Mark {
    name: String,
    instructions: Range<usize>,
}

impl Compiler<'_> {
    /// Gives a name to the code from `start` up to here.
    pub(super) fn mark(&mut self, name: &str, start: usize) {
        if self.part.takes_steps() {
            self.marks.push(Mark { name: name.to_owned(), instructions: start..self.here() });
        }
    }

    pub(super) fn invariants(&mut self) -> Result {
        for statement in self.listing {
            let (Head::Invariant(condition) | Head::Finally(condition)) = &statement.head else {
                continue;
            };
            let is_final = matches!(statement.head, Head::Finally(_));
            let can_end = |body: &Body| {
                let reached = self.code.reach(body.instructions.start, |_| false);
                reached.iter().any(|&at| self.code.instructions[at] == Instruction::End)
            };
            if is_final && !self.bodies.iter().all(can_end) {
                let help = "an `invariant` holds in every state, and an `assert` at its line";
                return flaw(statement.span, "this is never tested, as a process never ends", help);
            }
            (self.part, self.scope) = (Part::Invariant, Scope::default());
            self.code.invariants.push(Invariant {
                start: self.here(),
                span: condition.span,
                is_final,
            });
            self.expression(condition)?;
            self.emit(Instruction::Halt, condition.span);
        }
        Ok(())
    }

    /// The question that `at` or `past` asks with this name.
    pub(super) fn whereabouts(&mut self, name: &Name, past: bool) -> Result<Question> {
        self.idle_labels.retain(|label| label.text != name.text);
        let marks = self.marks.iter().filter(|mark| mark.name == name.text);
        let mut ranges: Vec<_> = marks.map(|mark| mark.instructions.clone()).collect();
        let phases = PHASES.iter().find(|(phase, _)| *phase == name.text).filter(|_| !past);
        if ranges.is_empty() {
            let others: Vec<_> = PHASES.iter().map(|phase| phase.0).filter(|_| !past).collect();
            let labels = self.marks.iter().map(|mark| mark.name.as_str());
            return phases.map_or_else(
                || super::statement::no_label(name, labels, &others),
                |it| Ok(Question::In(it.1)),
            );
        }
        let rests = |it: &Instruction| {
            it.is_step() || matches!(it, Instruction::Start | Instruction::Leave)
        };
        if past {
            for range in &mut ranges {
                let body = self.bodies.iter().find(|body| range.start < body.instructions.end);
                *range = range.end..body.map_or(0, |body| body.instructions.end);
            }
        } else if !ranges
            .iter()
            .any(|range| self.code.instructions[range.clone()].iter().any(rests))
        {
            let message = format!("no process is ever at `{}`, which takes no step", name.text);
            return flaw(name.span, message, "label a statement that uses a shared variable");
        }
        self.code.regions.push(ranges);
        let region = self.code.regions.len() - 1;
        Ok(if past { Question::Past(region) } else { Question::At(region) })
    }

    /// The processes of this name, if an invariant is asking.
    pub(super) fn group(&self, name: &str) -> Option<&Body> {
        self.bodies.iter().find(|body| body.name == name).filter(|_| self.part == Part::Invariant)
    }

    /// Leaves the number of a process that is named, such as `reader[1]`, on the stack.
    pub(super) fn process_number(&mut self, group: Body, place: &Place) -> Result {
        let first = group.processes.start as i64;
        match (&place.indices[..], group.ids) {
            ([], None) => _ = self.emit(Instruction::Push(first), place.span),
            ([id], Some(ids)) => {
                self.expression(id)?;
                self.emit(Instruction::Member(ids.start, ids.end), id.span);
                self.add(first, place.span);
            }
            _ => {
                let help = format!(
                    "name a lone process plainly, and one of a group as `{}[0]`",
                    group.name
                );
                return flaw(place.span, "this is no process", help);
            }
        }
        Ok(())
    }
}
