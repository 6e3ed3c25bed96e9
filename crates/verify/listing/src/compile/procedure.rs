//! Calls. A procedure is written out at each, so a process needs no stack of calls.

use super::builtin::is_primitive;
use super::names::{Meaning, Scope};
use super::{Compiler, Part, Result};
use crate::code::{Instruction, NIL};
use crate::mistake::flaw;
use crate::syntax::{Expression, Head, Name, Parameter, Span, Statement, Term, contains, words};

/// A procedure's name, its parameters and its body.
type Procedure<'a> = (&'a Name, &'a [Parameter], &'a [Statement]);

impl<'a> Compiler<'a> {
    pub(super) fn procedures(&self) -> impl Iterator<Item = Procedure<'a>> + use<'a> {
        self.listing.iter().filter_map(|statement| match &statement.head {
            Head::Procedure(name, parameters) => Some((name, &parameters[..], &statement.body[..])),
            _ => None,
        })
    }

    pub(super) fn is_procedure(&self, name: &str) -> bool {
        self.procedures().any(|(known, ..)| known.text == name)
    }

    /// Compiles a call, which leaves a value on the stack if that is `wanted`.
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &[Expression],
        span: Span,
        wanted: bool,
    ) -> Result {
        let mut defined = self.procedures().filter(|(known, ..)| known.text == name.text);
        let (procedure, start) = (defined.next(), self.here());
        if let Some((again, ..)) = defined.next() {
            return flaw(
                again.span,
                format!("there are two procedures `{}`", name.text),
                "rename one",
            );
        }
        // In a method `lock()`, `inner.lock()` is that of the mutex.
        let is_operation =
            arguments.first().and_then(|it| self.kind_of(it)).is_some_and(|it| !it.is_plain());
        let procedure = procedure.filter(|it| it.1.len() == arguments.len() || !is_operation);
        let section = words::section(&name.text).filter(|_| !wanted);
        if let Some(section) = &section {
            self.section(section, span)?;
        }
        match procedure {
            Some(procedure) => self.inline(procedure, arguments, span, wanted)?,
            None if section.is_some() => {}
            None if self.is_activity(name, arguments) => {
                self.activity(name, arguments, span, wanted)?
            }
            None => return self.built_in(name, arguments, span, wanted),
        }
        self.mark(&name.text, start);
        Ok(())
    }

    fn inline(
        &mut self,
        procedure: Procedure<'a>,
        arguments: &[Expression],
        span: Span,
        wanted: bool,
    ) -> Result {
        let (name, parameters, body) = (procedure.0.text.as_str(), procedure.1, procedure.2);
        if self.callers.contains(&name) {
            return flaw(span, format!("`{name}` calls itself"), "use a loop");
        } else if arguments.len() != parameters.len() {
            let message = format!("`{name}` takes {}, not {}", parameters.len(), arguments.len());
            return flaw(span, message, "give one argument for each parameter");
        } else if wanted && !contains(body, &|head| matches!(head, Head::Return(Some(_)))) {
            return flaw(span, format!("`{name}` gives no value"), "end it with `return VALUE`");
        }
        let passed = parameters.iter().zip(arguments).map(|(to, argument)| self.pass(to, argument));
        let passed = passed.collect::<Result<Vec<_>>>()?;
        let outer =
            std::mem::replace(&mut self.scope, Scope { gives_value: wanted, ..Scope::default() });
        self.callers.push(name);
        self.called.insert(name);
        for (Parameter { name, .. }, meaning) in parameters.iter().zip(passed).rev() {
            match meaning {
                Some(meaning) => self.scope.names.push((name.text.clone(), meaning)),
                None => self.bind(name)?,
            }
        }
        // Books print what such an instruction does as a function, and say that it is atomic.
        let was_atomic = self.is_atomic;
        if is_primitive(name)
            && !was_atomic
            && self.part.takes_steps()
            && !matches!(body, [Statement { head: Head::Atomic, .. }])
        {
            self.note(format!("`{name}` is taken to be one atomic step."));
            self.emit(Instruction::Atomic, span);
            self.is_atomic = true;
        }
        self.heavily_nested(span, |compiler| compiler.routine(body))?;
        self.callers.pop();
        (self.scope, self.is_atomic) = (outer, was_atomic);
        Ok(())
    }

    /// What a parameter stands for, if it is passed by reference. If not, its value is on the stack.
    fn pass(
        &mut self,
        parameter: &Parameter,
        argument: &Expression,
    ) -> Result<Option<Meaning<'a>>> {
        let Some(place) = argument.place() else { return self.expression(argument).map(|()| None) };
        let is_reference = parameter.is_reference || matches!(argument.term, Term::Reference(_));
        let is_whole = place.indices.is_empty();
        let meaning = match self.meaning(&place.name.text) {
            Some(whole @ (Meaning::Shared(variable) | Meaning::Element { variable, .. })) => {
                let shared = &self.code.shared[variable];
                let is_array =
                    is_whole && !shared.indices.is_empty() && matches!(whole, Meaning::Shared(_));
                match is_reference || is_array || !shared.kind.is_plain() {
                    false => None,
                    true if is_whole => Some(whole),
                    true => {
                        let register = self.temporary(place.span)?;
                        self.address(place)?;
                        self.store(register, place.span);
                        Some(Meaning::Element { variable, register })
                    }
                }
            }
            Some(Meaning::Bound(local) | Meaning::Local(local)) if is_reference && is_whole => {
                // The procedure may give it its first value, or be the only one to read it.
                self.code.locals[local].is_declared = true;
                Some(Meaning::Bound(local))
            }
            _ => None,
        };
        if meaning.is_none() {
            self.variable(place)?;
        }
        Ok(meaning)
    }

    /// Whether a call stands for work that the listing leaves out. That is given nothing that it
    /// could synchronize with.
    fn is_activity(&self, name: &Name, arguments: &[Expression]) -> bool {
        let is_harmless = |it: &Expression| {
            self.kind_of(it)
                .is_none_or(|kind| kind.is_plain() && !matches!(it.term, Term::Reference(_)))
        };
        words::is_activity(&name.text) && arguments.iter().all(is_harmless)
    }

    /// One step that does nothing, so that a process can be seen at it.
    fn activity(
        &mut self,
        name: &Name,
        arguments: &[Expression],
        span: Span,
        wanted: bool,
    ) -> Result {
        let is_unknown =
            |it: &&Expression| it.name().is_some_and(|name| self.meaning(name).is_none());
        let known: Vec<_> = arguments.iter().filter(|it| !is_unknown(it)).collect();
        for argument in known {
            self.expression(argument)?;
            self.emit(Instruction::Pop, span);
        }
        if !self.code.activities.contains(&name.text) {
            self.code.activities.push(name.text.clone());
        }
        if self.part.takes_steps() && !self.is_atomic {
            let number = self.code.activities.iter().take_while(|it| **it != name.text).count();
            self.emit(Instruction::Rest, span);
            self.emit(Instruction::Say(number), span);
        }
        if wanted {
            self.emit(Instruction::Push(0), span);
        }
        Ok(())
    }

    /// `critical section` or `non-critical section`.
    pub(super) fn section(&mut self, which: &Head, span: Span) -> Result {
        let help = match self.part {
            _ if self.is_atomic => "an `atomic` block is one step; put it outside",
            Part::Process => {
                self.emit(
                    if *which == Head::Critical { Instruction::Leave } else { Instruction::Start },
                    span,
                );
                return Ok(());
            }
            _ => {
                "leave it out, and put what follows the critical section in `unlock:`; \
                or write the whole loop under `process NAME[n]:`"
            }
        };
        flaw(span, "only a `process` can mark its sections, and not in an atomic step", help)
    }

    pub(super) fn leave(&mut self, value: Option<&Expression>, span: Span) -> Result {
        if let Some(value) = value {
            self.expression(value)?;
        }
        match (value.is_some(), self.scope.gives_value) {
            (true, false) => _ = self.emit(Instruction::Pop, span),
            (false, true) => _ = self.emit(Instruction::Push(NIL), span),
            _ => {}
        }
        let jump = self.emit(Instruction::Jump(0), span);
        self.scope.returns.push(jump);
        Ok(())
    }

    pub(super) fn note_uncalled(&mut self) {
        let uncalled = self.procedures().map(|(name, ..)| name.text.as_str());
        let uncalled: Vec<_> = uncalled.filter(|name| !self.called.contains(name)).collect();
        if !uncalled.is_empty() {
            self.note(format!("Never called, and so not checked: {}.", uncalled.join(", ")));
        }
        if !self.code.activities.is_empty() {
            self.note(format!(
                "Taken to touch nothing shared: {}.",
                self.code.activities.join(", ")
            ));
        }
    }
}
