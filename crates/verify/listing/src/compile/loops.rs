//! Loops.

use super::names::Meaning;
use super::{Compiler, Part, Result};
use crate::code::Instruction::{self, Jump, JumpIf};
use crate::mistake::flaw;
use crate::syntax::{
    Arithmetic, Comparison, Counter, Expression, Head, Range, Span, Statement, Term, Until,
};

/// The jumps out of a loop's body, whose targets are not known yet.
#[derive(Default)]
pub(super) struct Exits {
    pub breaks: Vec<usize>,
    pub continues: Vec<usize>,
}

impl Compiler<'_> {
    /// A loop that tests `before` each round or `after` it, or neither.
    pub(super) fn repeat(
        &mut self,
        span: Span,
        [before, after]: [Option<&Expression>; 2],
        body: &[Statement],
        step: &[Statement],
    ) -> Result {
        let before = before.filter(|condition| condition.truth() != Some(true));
        let after = after.filter(|condition| condition.truth() != Some(false));
        let (top, only_waits) =
            (self.here(), body.iter().chain(step).all(|it| it.head == Head::Pass));
        let done = before.map(|condition| self.jump_if(false, condition)).transpose()?;
        if let Some(condition) = before.filter(|_| only_waits) {
            self.must_depend_on_others(top, condition)?;
        }
        let exits = self.loop_body(body)?;
        self.land(exits.continues);
        self.block(step)?;
        if before.or(after).is_none() && exits.breaks.is_empty() && !only_waits {
            self.end_round(top, span);
        }
        let again = match after {
            Some(condition) => self.jump_if(false, condition)?,
            None => vec![self.emit(Jump(top), span)],
        };
        self.aim(again, top);
        self.land(done.into_iter().flatten().chain(exits.breaks));
        Ok(())
    }

    /// Marks the end of a round of the loop from `top`, if that is a process's outermost and nothing
    /// jumps out of it. Any other loop may be a wait.
    pub(super) fn end_round(&mut self, top: usize, span: Span) {
        let is_inside =
            |name: &str| self.scope.labels.get(name).is_some_and(|label| label.at >= top);
        let leaves = self.scope.returns.iter().any(|&jump| jump >= top)
            || self
                .scope
                .gotos
                .iter()
                .any(|(jump, name, _)| *jump >= top && !is_inside(&name.text));
        if self.part == Part::Process && self.loop_depth == 0 && !leaves {
            self.emit(Instruction::Progress, span);
        }
    }

    fn loop_body(&mut self, body: &[Statement]) -> Result<Exits> {
        self.scope.loops.push(Exits::default());
        self.loop_depth += 1;
        self.block(body)?;
        self.loop_depth -= 1;
        Ok(self.scope.loops.pop().unwrap_or_default())
    }

    pub(super) fn for_loop(&mut self, counter: &Counter, span: Span, body: &[Statement]) -> Result {
        let name = &counter.name;
        let variable = match self.target(name)? {
            Some(variable) => variable,
            // Pascal declares the counters of its main program beside the shared variables.
            None if self.part == Part::Init => self.temporary(name.span)?,
            None => {
                return flaw(name.span, format!("`{}` is shared", name.text), "count with a local");
            }
        };
        self.code.locals[variable].is_counter = true;
        self.scope.enclosures.push(span);
        self.count(counter, variable, |compiler| compiler.loop_body(body))?;
        self.scope.enclosures.pop();
        Ok(())
    }

    /// Compiles a loop that gives `variable` each value of a counter. The bounds are computed once.
    pub(super) fn count(
        &mut self,
        counter: &Counter,
        variable: usize,
        body: impl FnOnce(&mut Self) -> Result<Exits>,
    ) -> Result {
        let span = counter.name.span;
        let (next, end) = (self.temporary(span)?, self.temporary(span)?);
        let until = match &counter.range {
            Range::Others(span) => {
                let ids = self.ids(*span)?;
                self.code.uses_n = true;
                self.bounds(ids, *span)
            }
            Range::Group(name) => {
                let all = (name.text == "processes").then_some(0..self.code.processes);
                let Some(group) = all.or(self.group(&name.text).map(|it| it.processes.clone()))
                else {
                    let help =
                        "write `0..n` or `others`; an invariant can also name a group of processes";
                    return flaw(name.span, "this is no range", help);
                };
                self.bounds(group.start as i64..group.end as i64, name.span)
            }
            Range::Between(_, Until::Dots, to) if is_last_id(to) => {
                let help = "for all ids up to n - 1, write `..n` or `to n - 1`; \
                    to stop before n - 1, write `to n - 2`";
                return flaw(
                    to.span,
                    "`..` leaves its end out, which is unlike many textbooks",
                    help,
                );
            }
            Range::Between(from, until, to) => {
                self.expression(from)?;
                self.expression(to)?;
                *until
            }
        };
        self.store(end, span);
        self.store(next, span);
        let (goes_on, step) = match until {
            Until::Dots | Until::Before => (Comparison::Less, 1),
            Until::UpTo => (Comparison::AtMost, 1),
            Until::DownTo => (Comparison::AtLeast, -1),
        };
        let top = self.here();
        self.load(next, span);
        self.load(end, span);
        self.emit(Instruction::Compare(goes_on, 1), span);
        let done = self.emit(JumpIf(false, 0), span);
        self.load(next, span);
        self.store(variable, span);

        let binding = self.scope.names.len();
        self.scope.names.push((counter.name.text.clone(), Meaning::Bound(variable)));
        let mut skips = Vec::new();
        if let Range::Others(_) = counter.range {
            self.load(next, span);
            self.id(span)?;
            self.emit(Instruction::Compare(Comparison::Equal, 1), span);
            skips.push(self.emit(JumpIf(true, 0), span));
        }
        if let Some(filter) = &counter.filter {
            skips.extend(self.jump_if(false, filter)?);
        }
        let exits = body(self)?;
        self.scope.names.remove(binding);

        self.land(skips.into_iter().chain(exits.continues));
        self.load(next, span);
        self.add(step, span);
        self.store(next, span);
        self.emit(Jump(top), span);
        self.land(exits.breaks.into_iter().chain([done]));
        self.spare.extend([next, end]);
        Ok(())
    }

    fn bounds(&mut self, range: std::ops::Range<i64>, span: Span) -> Until {
        self.emit(Instruction::Push(range.start), span);
        self.emit(Instruction::Push(range.end), span);
        Until::Before
    }
}

/// Whether it is `n - 1`.
fn is_last_id(end: &Expression) -> bool {
    let Term::Arithmetic(Arithmetic::Subtract, operands) = &end.term else { return false };
    matches!(&operands[0].term, Term::Place(place) if place.name.text == "n")
        && operands[1].term == Term::Number(1)
}
