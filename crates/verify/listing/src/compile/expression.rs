//! Expressions. Each leaves its value on the stack, and makes its accesses from left to right.

use super::names::Meaning;
use super::{Compiler, Part, Result};
use crate::code::{Instruction, NIL, Question};
use crate::mistake::flaw;
use crate::syntax::{Arithmetic, Expression, Kind, Logic, Place, Span, Term};

impl Compiler<'_> {
    pub(super) fn expression(&mut self, expression: &Expression) -> Result {
        self.nested(expression.span, |compiler| compiler.term(expression))
    }

    fn term(&mut self, expression: &Expression) -> Result {
        let span = expression.span;
        let last = match &expression.term {
            Term::Number(value) => {
                self.code.scale = self.code.scale.max(*value);
                Instruction::Push(*value)
            }
            Term::Truth(holds) => Instruction::Push((*holds).into()),
            Term::Nil => Instruction::Push(NIL),
            Term::Place(place) | Term::Reference(place) => return self.variable(place),
            Term::Me => return self.id(span),
            Term::Ellipsis => return flaw(span, "dots stand for nothing here", "write it out"),
            Term::Conditional(parts) => {
                let fails = self.jump_if(false, &parts[0])?;
                self.expression(&parts[1])?;
                let done = self.emit(Instruction::Jump(0), span);
                self.land(fails);
                self.expression(&parts[2])?;
                self.land([done]);
                return Ok(());
            }
            Term::Call(name, arguments) => return self.call(name, arguments, span, true),
            Term::Fold(name, generator) => return self.fold(name, generator, span),
            Term::Tuple(_) => {
                let help = "a pair can only be compared with another: `(a, b) < (c, d)`";
                return flaw(span, "this is more than one value", help);
            }
            Term::Not(operand) => {
                self.must_have_one_truth(operand)?;
                self.expression(operand)?;
                Instruction::Not
            }
            Term::Arithmetic(operator, operands) => {
                operands.iter().try_for_each(|operand| self.expression(operand))?;
                Instruction::Arithmetic(*operator)
            }
            Term::Comparison(operator, operands) => {
                if matches!(operands[1].term, Term::Truth(_)) {
                    self.must_have_one_truth(&operands[0])?;
                }
                let [left, right] = operands.each_ref().map(|operand| match &operand.term {
                    Term::Tuple(parts) => &parts[..],
                    _ => std::slice::from_ref(operand),
                });
                if left.len() != right.len() {
                    let message =
                        format!("this compares {} values with {}", left.len(), right.len());
                    return flaw(
                        span,
                        message,
                        "give both sides the same shape: `(a, b) < (c, d)`",
                    );
                }
                left.iter().chain(right).try_for_each(|part| self.expression(part))?;
                Instruction::Compare(*operator, left.len())
            }
            Term::Logic(..) => {
                let fails = self.jump_if(false, expression)?;
                self.emit(Instruction::Push(1), span);
                self.emit(Instruction::Jump(self.here() + 2), span);
                self.land(fails);
                Instruction::Push(0)
            }
        };
        self.emit(last, span);
        Ok(())
    }

    /// Compiles a test, and gives the jumps that it takes if the condition comes out as `when`.
    pub(super) fn jump_if(&mut self, when: bool, condition: &Expression) -> Result<Vec<usize>> {
        let Term::Logic(operator, operands) = &condition.term else {
            self.must_have_one_truth(condition)?;
            self.expression(condition)?;
            return Ok(vec![self.emit(Instruction::JumpIf(when, 0), condition.span)]);
        };
        if *operator == Logic::Or && matches!(operands[1].term, Term::Number(_)) {
            let help = "compare with each, as in `x == 1 or x == 2`, or choose with `if coin():`";
            let message = "only a `shared` line can give several values with `or`";
            return flaw(condition.span, message, help);
        }
        // The value of the left side that settles the matter, and how.
        let (decisive, outcome) = match operator {
            Logic::And => (false, false),
            Logic::Or => (true, true),
            Logic::Implies => (false, true),
        };
        let settled = self.nested(condition.span, |it| it.jump_if(decisive, &operands[0]))?;
        let mut jumps = self.nested(condition.span, |it| it.jump_if(when, &operands[1]))?;
        if outcome == when {
            jumps.extend(settled);
        } else {
            self.land(settled);
        }
        Ok(jumps)
    }

    pub(super) fn variable(&mut self, place: &Place) -> Result {
        let (name, span) = (place.name.text.as_str(), place.span);
        let asks = self.part == Part::Invariant && self.callers.is_empty();
        let meaning = self.meaning(name).or_else(|| {
            // An invariant can name the local of a procedure too.
            let local = self.code.locals.iter().position(|local| local.name == name);
            local.filter(|_| asks && self.group(name).is_none()).map(Meaning::Local)
        });
        match (&place.indices[..], meaning) {
            ([], Some(Meaning::N)) => self.push_n(span),
            ([], None) if name == "N" => self.push_n(span),
            ([], Some(Meaning::Me)) => self.id(span)?,
            ([], Some(Meaning::Constant(value) | Meaning::State(value, _))) => {
                self.emit(Instruction::Push(value), span);
            }
            ([], Some(Meaning::Macro(value))) => {
                self.heavily_nested(span, |it| it.expression(value))?
            }
            ([process], Some(Meaning::Local(local))) if asks => {
                self.code.locals[local].is_watched = true;
                self.expression(process)?;
                self.emit(Instruction::Ask(Question::Local(local)), span);
            }
            (_, Some(Meaning::Local(_))) if asks => {
                let help = format!("write `{name}[p]` for that of process p");
                return flaw(span, format!("each process has a `{name}` of its own"), help);
            }
            ([], Some(Meaning::Bound(local) | Meaning::Local(local))) => self.load(local, span),
            (_, None) if let Some(group) = self.group(name).cloned() => {
                self.process_number(group, place)?;
            }
            ([], None) if self.is_procedure(name) || ["produce", "take"].contains(&name) => {
                self.call(&place.name, &[], span, true)?;
            }
            ([], None) if !self.part.takes_steps() => return self.unknown(name, span),
            // A later line may assign to it.
            ([], None) => {
                let local = self.local(&place.name)?;
                self.load(local, span);
            }
            _ => {
                let variable = self.address(place)?;
                if self.part != Part::Invariant {
                    self.must_be_plain(variable, place)?;
                }
                self.read_value(variable, span);
            }
        }
        Ok(())
    }

    fn push_n(&mut self, span: Span) {
        self.code.uses_n = true;
        self.emit(Instruction::Push(self.n as i64), span);
    }

    pub(super) fn must_be_plain(&self, variable: usize, place: &Place) -> Result {
        let name = &place.name.text;
        let help = match self.code.shared[variable].kind {
            Kind::Number | Kind::Boolean => return Ok(()),
            Kind::Semaphore { .. } => format!(
                "`P({name})` and `V({name})` are built in; to check code of your own for them, \
                 declare it as a number"
            ),
            Kind::Mutex => format!("write `lock({name})` or `unlock({name})`"),
            Kind::Condition => "keep what it stands for in a shared variable".to_owned(),
        };
        flaw(
            place.span,
            format!("only an invariant can read `{name}`, and nothing can set it"),
            help,
        )
    }

    /// Reads the register on the stack. A semaphore is zero while it holds a queue.
    pub(super) fn read_value(&mut self, variable: usize, span: Span) {
        self.read(span);
        if !self.code.shared[variable].kind.is_plain() {
            self.emit(Instruction::Push(0), span);
            self.emit(Instruction::Arithmetic(Arithmetic::Max), span);
        }
    }

    /// Leaves the number of a register on the stack, and gives its variable.
    pub(super) fn address(&mut self, place: &Place) -> Result<usize> {
        let (variable, name) = (self.must_be_shared(&place.name)?, &place.name.text);
        let element = match self.meaning(name) {
            Some(Meaning::Element { register, .. }) => Some(register),
            _ => None,
        };
        if matches!(self.part, Part::Constant | Part::Prologue) {
            let help = "use numbers and `n`, or set it in an `init:` section";
            return flaw(place.span, "a declaration cannot read a shared variable", help);
        }
        let wanted = if element.is_some() { 0 } else { self.code.shared[variable].indices.len() };
        if place.indices.len() != wanted {
            let (message, help) = match wanted {
                0 => (
                    "is not an array".to_owned(),
                    format!("drop the index, or declare `shared {name}[n]`"),
                ),
                1 => {
                    ("takes one index".to_owned(), format!("name an element, such as `{name}[me]`"))
                }
                _ => (
                    format!("takes {wanted} indices"),
                    format!("write `{name}{}`", "[...]".repeat(wanted)),
                ),
            };
            return flaw(place.span, format!("`{name}` {message}"), help);
        }
        place.indices.iter().try_for_each(|index| self.expression(index))?;
        self.used_shared.insert(variable);
        match element {
            Some(register) => self.load(register, place.span),
            None => _ = self.emit(Instruction::Address(variable), place.span),
        }
        Ok(variable)
    }

    pub(super) fn read(&mut self, span: Span) {
        self.emit(if self.is_atomic { Instruction::Peek } else { Instruction::Read }, span);
    }
}
