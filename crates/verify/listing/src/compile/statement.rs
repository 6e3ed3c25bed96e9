//! Statements and blocks.

use super::names::{Label, Meaning};
use super::{Compiler, Part, Result};
use crate::code::Instruction::{self, Jump};
use crate::code::NIL;
use crate::mistake::{flaw, nearest};
use crate::syntax::{Arithmetic, Expression, Head, Kind, Name, Place, Span, Statement};

/// Whether a process may wait at this label for ever.
fn is_end(label: &Name) -> bool {
    label.text == "end" || label.text.starts_with("end_")
}

/// The flaw of a name that is none of the `labels`, nor of the `others` that would do.
pub(super) fn no_label<'a, T>(
    name: &Name,
    labels: impl Iterator<Item = &'a str>,
    others: &[&'a str],
) -> Result<T> {
    let mut known: Vec<_> = labels.collect();
    known.sort_unstable();
    let help = match nearest(&name.text, known.into_iter().chain(others.iter().copied())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if others.is_empty() => format!("mark a line of this section with `{}:`", name.text),
        None => format!("mark a line with `{}:`, or name one of: {}", name.text, others.join(", ")),
    };
    flaw(name.span, format!("there is no label `{}` here", name.text), help)
}

impl Compiler<'_> {
    /// The body of a section, a process or a procedure, which `return` ends and `goto` stays in.
    pub(super) fn routine(&mut self, body: &[Statement]) -> Result {
        match body {
            // Algol's endless loop.
            [round @ .., last @ Statement { head: Head::Goto(name), span, .. }] => {
                self.block(round)?;
                if let Some(label) =
                    self.scope.labels.get(&name.text).filter(|it| it.at < self.here())
                {
                    self.end_round(label.at, *span);
                }
                self.block(std::slice::from_ref(last))?;
            }
            _ => self.block(body)?,
        }
        if self.scope.gives_value {
            self.emit(Instruction::Push(NIL), body.last().map(|it| it.span).unwrap_or_default());
        }
        let (returns, labels) =
            (std::mem::take(&mut self.scope.returns), std::mem::take(&mut self.scope.labels));
        self.land(returns);
        for (jump, name, enclosures) in std::mem::take(&mut self.scope.gotos) {
            self.idle_labels.retain(|label| label.text != name.text);
            let Some(label) = labels.get(&name.text) else {
                return no_label(&name, labels.keys().map(String::as_str), &[]);
            };
            if !enclosures.starts_with(&label.enclosures) {
                let help = "put the label before the `for` or the `atomic`";
                return flaw(name.span, "this jumps into the middle of a block", help);
            }
            self.aim([jump], label.at);
        }
        Ok(())
    }

    pub(super) fn block(&mut self, mut rest: &[Statement]) -> Result {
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
                self.idle_labels
                    .extend((!first.body.is_empty() && !is_end(name)).then(|| name.clone()));
                self.block(&first.body)?;
            } else {
                self.heavily_nested(first.span, |compiler| compiler.statement(first, &mut rest))?;
            }
            for name in labels.drain(..) {
                self.mark(&name.text, start);
                if is_end(name) && self.part == Part::Process {
                    self.code.resting.push(start..self.here());
                }
                let label = Label { at: start, enclosures: self.scope.enclosures.clone() };
                if self.scope.labels.insert(name.text.clone(), label).is_some() {
                    let message = format!("there are two labels `{}`", name.text);
                    return flaw(name.span, message, "rename one");
                }
            }
        }
        Ok(())
    }

    /// Compiles a statement, and takes its `else` or its `until` from the `rest` of its block.
    fn statement<'s>(&mut self, statement: &'s Statement, rest: &mut &'s [Statement]) -> Result {
        let Statement { head, span, body } = statement;
        let (span, top) = (*span, self.here());
        match head {
            _ if head.is_declaration() || *head == Head::Parallel => {
                return flaw(span, "this line cannot be inside a section", "move it to the margin");
            }
            Head::While(_, step) if self.is_atomic && !step.is_empty() => {
                return flaw(span, "an `atomic` block cannot hold C's `for`", "write it out");
            }
            Head::While(..) | Head::Repeat | Head::Await(_) | Head::Atomic | Head::Goto(_)
                if self.is_atomic =>
            {
                let help = "only its first statement may be an `await`; put loops around it";
                return flaw(span, "an `atomic` block is one step, and cannot hold this", help);
            }
            Head::Local(declarations) | Head::Variables(declarations) => {
                for declaration in declarations {
                    let local = Meaning::Bound(self.declare_local(declaration)?);
                    self.scope.names.push((declaration.name.text.clone(), local));
                }
            }
            Head::If(condition) => self.branches(condition, body, rest)?,
            Head::Elif(_) | Head::Else => {
                return flaw(span, "this follows no `if`", "indent it as far as its `if`");
            }
            Head::Until(_) => {
                return flaw(span, "this follows no `repeat:`", "to wait, write `await CONDITION`");
            }
            Head::While(condition, step) => {
                self.repeat(span, [Some(condition), None], body, step)?
            }
            Head::Repeat => {
                let until = match rest {
                    [Statement { head: Head::Until(condition), .. }, others @ ..] => {
                        *rest = others;
                        Some(condition)
                    }
                    _ => None,
                };
                self.repeat(span, [None, until], body, &[])?;
            }
            Head::For(counter) => self.for_loop(counter, span, body)?,
            Head::Atomic => self.atomic(span, body)?,
            Head::Await(condition) => self.wait(top, condition)?,
            Head::Assign(place, operator, value) => self.assign(place, *operator, value)?,
            Head::Call(name, arguments) => self.call(name, arguments, span, false)?,
            Head::Critical | Head::NonCritical => self.section(head, span)?,
            Head::Assert(condition) => {
                self.expression(condition)?;
                self.emit(Instruction::Assert, span);
            }
            Head::Goto(name) => {
                let jump = self.emit(Jump(0), span);
                self.scope.gotos.push((jump, name.clone(), self.scope.enclosures.clone()));
            }
            Head::Break | Head::Continue => {
                let jump = self.emit(Jump(0), span);
                match self.scope.loops.last_mut() {
                    Some(exits) if *head == Head::Break => exits.breaks.push(jump),
                    Some(exits) => exits.continues.push(jump),
                    None => return flaw(span, "this is in no loop", "`return` ends the section"),
                }
            }
            Head::Return(value) => self.leave(value.as_ref(), span)?,
            Head::Fence if self.has_store_buffers && !self.is_atomic => {
                self.emit(Instruction::Fence, span);
            }
            Head::Doorway if !matches!(self.part, Part::Lock | Part::Process) => {
                let help = "move it there, before the process first waits";
                return flaw(span, "the doorway is a part of `lock:`", help);
            }
            Head::Doorway => _ = self.emit(Instruction::Doorway, span),
            _ => {}
        }
        Ok(())
    }

    fn branches<'s>(
        &mut self,
        condition: &'s Expression,
        body: &'s [Statement],
        rest: &mut &'s [Statement],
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

    fn wait(&mut self, top: usize, condition: &Expression) -> Result {
        let again = self.jump_if(false, condition)?;
        self.aim(again, top);
        self.must_depend_on_others(top, condition)
    }

    /// A wait on locals alone is a variable that was meant to be shared.
    pub(super) fn must_depend_on_others(&self, top: usize, condition: &Expression) -> Result {
        let code = &self.code.instructions[top..];
        let is_shared = |it: &Instruction| {
            matches!(
                it,
                Instruction::Read | Instruction::Peek | Instruction::Fetch(_) | Instruction::Coin
            )
        };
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
        self.scope.enclosures.push(span);
        if let Some(Statement { head: Head::Await(condition), .. }) = body.first() {
            self.wait(top, condition)?;
            body = &body[1..];
        }
        self.block(body)?;
        self.scope.enclosures.pop();
        self.is_atomic = false;
        Ok(())
    }

    pub(super) fn assign(
        &mut self,
        place: &Place,
        operator: Option<Arithmetic>,
        value: &Expression,
    ) -> Result {
        let local = if place.indices.is_empty() { self.target(&place.name)? } else { None };
        if local.is_none() {
            let variable = self.address(place)?;
            if self.part != Part::Init
                || !matches!(self.code.shared[variable].kind, Kind::Semaphore { .. })
            {
                self.must_be_plain(variable, place)?;
            }
            if let Some(states) = self.states_of(value) {
                self.code.shared[variable].states = states;
            }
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
}
