//! Statements and blocks.

use super::declare::is_declaration;
use super::{Compiler, Exits, Label, Part, Result};
use crate::code::Instruction::{self, Jump, JumpIf};
use crate::mistake::{flaw, nearest};
use crate::syntax::{
    Arithmetic, Comparison, Counter, Expression, Head, Name, Place, Range, Span, Statement, Term,
    Until,
};

impl Compiler {
    pub(super) fn section(&mut self, part: Part, section: &Statement) -> Result {
        self.part = part;
        self.block(&section.body)?;
        let returns = std::mem::take(&mut self.returns);
        self.land(returns);
        for (jump, name, enclosures) in std::mem::take(&mut self.gotos) {
            self.idle_labels.retain(|label| label.text != name.text);
            let Some(label) = self.labels.get(&name.text).filter(|label| label.part == part) else {
                return self.no_label(&name, &[]);
            };
            if !enclosures.starts_with(&label.enclosures) {
                let help = "put the label before the `for` or the `atomic`";
                return flaw(name.span, "this jumps into the middle of a block", help);
            }
            self.aim([jump], label.instructions.start);
        }
        Ok(())
    }

    pub(super) fn no_label<T>(&self, name: &Name, others: &[&str]) -> Result<T> {
        let mut known: Vec<_> = self.labels.keys().map(String::as_str).collect();
        known.sort_unstable();
        let meant = nearest(&name.text, known.into_iter().chain(others.iter().copied()));
        let help = match meant.filter(|&meant| meant != name.text) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if others.is_empty() => {
                format!("mark a line of this section with `{}:`", name.text)
            }
            None => {
                format!("mark a line with `{}:`, or name one of: {}", name.text, others.join(", "))
            }
        };
        flaw(name.span, format!("there is no label `{}` here", name.text), help)
    }

    fn block(&mut self, mut rest: &[Statement]) -> Result {
        // A label without a block stands for the statement after it.
        let mut labels = Vec::new();
        while let Some((first, others)) = rest.split_first() {
            rest = others;
            let start = self.here();
            if let Head::Label(name) = &first.head {
                labels.push(name);
                if first.body.is_empty() && !rest.is_empty() {
                    continue;
                }
                self.idle_labels.extend((!first.body.is_empty()).then(|| name.clone()));
                self.block(&first.body)?;
            } else {
                self.statement(first, &mut rest)?;
            }
            for name in labels.drain(..) {
                let (instructions, enclosures) = (start..self.here(), self.enclosures.clone());
                let label = Label { instructions, part: self.part, enclosures };
                if self.labels.insert(name.text.clone(), label).is_some() {
                    let message = format!("there are two labels `{}`", name.text);
                    return flaw(name.span, message, "rename one");
                }
            }
        }
        Ok(())
    }

    /// Compiles a statement, and takes its `else` or its `until` from the `rest` of its block.
    fn statement<'a>(&mut self, statement: &'a Statement, rest: &mut &'a [Statement]) -> Result {
        let Statement { head, span, body } = statement;
        let (span, top) = (*span, self.here());
        match head {
            _ if is_declaration(head) => {
                return flaw(span, "this line cannot be inside a section", "move it to the margin");
            }
            Head::While(_) | Head::Repeat | Head::Await(_) | Head::Atomic | Head::Goto(_)
                if self.is_atomic =>
            {
                let help = "only its first statement may be an `await`; put loops around it";
                return flaw(span, "an `atomic` block is one step, and cannot hold this", help);
            }
            Head::If(condition) => self.branches(condition, body, rest)?,
            Head::Elif(_) | Head::Else => {
                return flaw(span, "this follows no `if`", "indent it as far as its `if`");
            }
            Head::Until(_) => {
                return flaw(span, "this follows no `repeat:`", "to wait, write `await CONDITION`");
            }
            Head::While(condition) => {
                let done = self.jump_if(false, condition)?;
                if body.iter().all(|statement| statement.head == Head::Pass) {
                    self.must_depend_on_others(top, condition)?;
                }
                let exits = self.loop_body(body)?;
                self.emit(Jump(top), span);
                self.aim(exits.continues, top);
                self.land(done.into_iter().chain(exits.breaks));
            }
            Head::Repeat => {
                let exits = self.loop_body(body)?;
                self.land(exits.continues);
                let again = match rest.first().map(|next| &next.head) {
                    Some(Head::Until(condition)) => {
                        *rest = &rest[1..];
                        self.jump_if(false, condition)?
                    }
                    _ => vec![self.emit(Jump(top), span)],
                };
                self.aim(again, top);
                self.land(exits.breaks);
            }
            Head::For(counter) => {
                let variable = self.counter_variable(&counter.name)?;
                self.enclosures.push(span);
                self.count(counter, variable, |compiler| compiler.loop_body(body))?;
                self.enclosures.pop();
            }
            Head::Atomic => self.atomic(span, body)?,
            Head::Await(condition) => self.wait(top, condition)?,
            Head::Assign(place, operator, value) => self.assign(place, *operator, value)?,
            Head::Call(call) => {
                self.expression(call)?;
                self.emit(Instruction::Pop, span);
            }
            Head::Assert(condition) => {
                self.expression(condition)?;
                self.emit(Instruction::Assert, span);
            }
            Head::Goto(name) => {
                let jump = self.emit(Jump(0), span);
                self.gotos.push((jump, name.clone(), self.enclosures.clone()));
            }
            Head::Break | Head::Continue => {
                let jump = self.emit(Jump(0), span);
                match self.loops.last_mut() {
                    Some(exits) if *head == Head::Break => exits.breaks.push(jump),
                    Some(exits) => exits.continues.push(jump),
                    None => return flaw(span, "this is in no loop", "`return` ends the section"),
                }
            }
            Head::Return => {
                let jump = self.emit(Jump(0), span);
                self.returns.push(jump);
            }
            Head::Fence if self.has_store_buffers && !self.is_atomic => {
                self.emit(Instruction::Fence, span);
            }
            Head::Doorway if self.part != Part::Lock => {
                let help = "move it there, before the process first waits";
                return flaw(span, "the doorway is a part of `lock:`", help);
            }
            Head::Doorway => _ = self.emit(Instruction::Doorway, span),
            _ => {}
        }
        Ok(())
    }

    fn branches<'a>(
        &mut self,
        condition: &'a Expression,
        body: &'a [Statement],
        rest: &mut &'a [Statement],
    ) -> Result {
        let (mut branch, mut ends) = (Some((Some(condition), body)), Vec::new());
        while let Some((condition, body)) = branch.take() {
            let skips = condition.map(|condition| self.jump_if(false, condition)).transpose()?;
            self.block(body)?;
            if let (Some(condition), Some(next)) = (condition, rest.first()) {
                branch = match &next.head {
                    Head::Elif(condition) => Some((Some(condition), &next.body[..])),
                    Head::Else => Some((None, &next.body[..])),
                    _ => None,
                };
                if branch.is_some() {
                    *rest = &rest[1..];
                    ends.push(self.emit(Jump(0), condition.span));
                }
            }
            self.land(skips.unwrap_or_default());
        }
        self.land(ends);
        Ok(())
    }

    fn loop_body(&mut self, body: &[Statement]) -> Result<Exits> {
        self.loops.push(Exits::default());
        self.block(body)?;
        Ok(self.loops.pop().unwrap_or_default())
    }

    fn wait(&mut self, top: usize, condition: &Expression) -> Result {
        let again = self.jump_if(false, condition)?;
        self.aim(again, top);
        self.must_depend_on_others(top, condition)
    }

    /// A wait on locals alone is a variable that was meant to be shared.
    fn must_depend_on_others(&self, top: usize, condition: &Expression) -> Result {
        let code = &self.code.instructions[top..];
        let is_shared =
            |it: &Instruction| matches!(it, Instruction::Address(_) | Instruction::Coin);
        let local = code.iter().find_map(|instruction| match *instruction {
            Instruction::Load(local) => Some(&self.code.locals[local].name),
            _ => None,
        });
        match local.filter(|name| !name.is_empty() && !code.iter().any(is_shared)) {
            None => Ok(()),
            Some(name) => {
                let help = match self.meant_shared(name) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => format!("to share it, declare `shared {name} = 0` at the top"),
                };
                let message = format!("this waits for `{name}`, which no other process can change");
                flaw(condition.span, message, help)
            }
        }
    }

    fn atomic(&mut self, span: Span, mut body: &[Statement]) -> Result {
        let top = self.emit(Instruction::Atomic, span);
        self.is_atomic = true;
        self.enclosures.push(span);
        if let Some(Statement { head: Head::Await(condition), .. }) = body.first() {
            self.wait(top, condition)?;
            body = &body[1..];
        }
        self.block(body)?;
        self.enclosures.pop();
        self.is_atomic = false;
        Ok(())
    }

    fn assign(
        &mut self,
        place: &Place,
        operator: Option<Arithmetic>,
        value: &Expression,
    ) -> Result {
        self.must_not_be_built_in(&place.name)?;
        let is_shared = self.shared(&place.name.text).is_some() || !place.indices.is_empty();
        let local = if is_shared { None } else { Some(self.local(&place.name)?) };
        if is_shared {
            self.address(place)?;
        }
        if operator.is_some() {
            match local {
                Some(local) => self.load(local, place.span),
                None => {
                    self.emit(Instruction::Duplicate, place.span);
                    self.read(place.span);
                }
            }
        }
        self.expression(value)?;
        if let Some(operator) = operator {
            self.emit(Instruction::Arithmetic(operator), place.span.to(value.span));
        }
        match local {
            Some(local) => self.store(local, place.span),
            None if self.is_atomic => _ = self.emit(Instruction::Poke, place.span),
            None => _ = self.emit(Instruction::Write, place.span),
        }
        Ok(())
    }

    fn counter_variable(&mut self, name: &Name) -> Result<usize> {
        self.must_be_fit_to_count(name)?;
        let variable = self.local(name)?;
        self.code.locals[variable].is_counter = true;
        Ok(variable)
    }

    pub(super) fn must_be_fit_to_count(&self, name: &Name) -> Result {
        self.must_not_be_built_in(name)?;
        match self.shared(&name.text) {
            Some(_) => flaw(name.span, format!("`{}` is shared", name.text), "count with a local"),
            None => Ok(()),
        }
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
                self.must_have_an_id(*span)?;
                self.code.uses_n = true;
                self.emit(Instruction::Push(0), *span);
                self.emit(Instruction::Push(self.code.processes as i64), *span);
                Until::Before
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

        self.bound.push((counter.name.text.clone(), variable));
        let mut skips = Vec::new();
        if let Range::Others(_) = counter.range {
            self.load(next, span);
            self.emit(Instruction::Me, span);
            self.emit(Instruction::Compare(Comparison::Equal, 1), span);
            skips.push(self.emit(JumpIf(true, 0), span));
        }
        if let Some(filter) = &counter.filter {
            skips.extend(self.jump_if(false, filter)?);
        }
        let exits = body(self)?;
        self.bound.pop();

        self.land(skips.into_iter().chain(exits.continues));
        self.load(next, span);
        self.emit(Instruction::Push(step), span);
        self.emit(Instruction::Arithmetic(Arithmetic::Add), span);
        self.store(next, span);
        self.emit(Jump(top), span);
        self.land(exits.breaks.into_iter().chain([done]));
        Ok(())
    }
}

/// Whether it is `n - 1`.
fn is_last_id(end: &Expression) -> bool {
    let Term::Arithmetic(Arithmetic::Subtract, operands) = &end.term else { return false };
    matches!(&operands[0].term, Term::Place(place) if place.name.text == "n")
        && operands[1].term == Term::Number(1)
}
