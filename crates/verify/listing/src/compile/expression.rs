//! Expressions. Each leaves its value on the stack, and makes its accesses from left to right.

use super::{Compiler, Part, Result};
use crate::code::{Instruction, NIL, Question};
use crate::mistake::flaw;
use crate::syntax::{Expression, Logic, Place, Span, Term};

impl Compiler {
    pub(super) fn expression(&mut self, expression: &Expression) -> Result {
        let span = expression.span;
        let last = match &expression.term {
            Term::Number(value) => {
                self.code.scale = self.code.scale.max(*value);
                Instruction::Push(*value)
            }
            Term::Truth(holds) => Instruction::Push((*holds).into()),
            Term::Nil => Instruction::Push(NIL),
            Term::Place(place) => return self.variable(place),
            Term::Call(name, arguments) => return self.call(name, arguments, span),
            Term::Fold(name, generator) => return self.fold(name, generator, span),
            Term::Tuple(_) => {
                let help = "a pair can only be compared with another: `(a, b) < (c, d)`";
                return flaw(span, "this is more than one value", help);
            }
            Term::Not(operand) => {
                self.expression(operand)?;
                Instruction::Not
            }
            Term::Arithmetic(operator, operands) => {
                operands.iter().try_for_each(|operand| self.expression(operand))?;
                Instruction::Arithmetic(*operator)
            }
            Term::Comparison(operator, operands) => {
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
            self.expression(condition)?;
            return Ok(vec![self.emit(Instruction::JumpIf(when, 0), condition.span)]);
        };
        // The value of the left side that settles the matter, and how.
        let (decisive, outcome) = match operator {
            Logic::And => (false, false),
            Logic::Or => (true, true),
            Logic::Implies => (false, true),
        };
        let settled = self.jump_if(decisive, &operands[0])?;
        let mut jumps = self.jump_if(when, &operands[1])?;
        if outcome == when {
            jumps.extend(settled);
        } else {
            self.land(settled);
        }
        Ok(jumps)
    }

    fn variable(&mut self, place: &Place) -> Result {
        let (name, span) = (place.name.text.as_str(), place.span);
        let bound = self.bound.iter().rfind(|(known, _)| known == name).map(|&(_, local)| local);
        let known = self.known_local(name);
        match (&place.indices[..], bound, known) {
            ([], ..) if name == "n" => {
                self.code.uses_n = true;
                self.emit(Instruction::Push(self.code.processes as i64), span);
            }
            ([], ..) if name == "me" => {
                self.must_have_an_id(span)?;
                self.emit(Instruction::Me, span);
            }
            ([], Some(local), _) => self.load(local, span),
            ([process], _, Some(local)) if self.part == Part::Invariant => {
                self.code.locals[local].is_watched = true;
                self.expression(process)?;
                self.emit(Instruction::Ask(Question::Local(local)), span);
            }
            (_, _, Some(_)) if self.part == Part::Invariant => {
                let help = format!("write `{name}[p]` for that of process p");
                return flaw(span, format!("each process has a `{name}` of its own"), help);
            }
            ([], _, Some(local)) => self.load(local, span),
            ([], ..) if self.shared(name).is_none() => {
                if !matches!(self.part, Part::Lock | Part::Unlock) {
                    return self.unknown(name, span);
                }
                // A later line may assign to it.
                let local = self.local(&place.name)?;
                self.load(local, span);
            }
            _ => {
                self.address(place)?;
                self.read(span);
            }
        }
        Ok(())
    }

    pub(super) fn must_have_an_id(&self, span: Span) -> Result {
        let help = match self.part {
            Part::Prologue | Part::Lock | Part::Unlock => return Ok(()),
            Part::Invariant => "an invariant is about all of them: `all(... for p in 0..n)`",
            Part::Constant | Part::Init => "to set elements one by one, loop in an `init:` section",
        };
        flaw(span, "no process runs this, so there is no `me`", help)
    }

    /// Leaves the number of a register on the stack.
    pub(super) fn address(&mut self, place: &Place) -> Result {
        let variable = self.must_be_shared(&place.name)?;
        let (name, wanted) = (&place.name.text, self.code.shared[variable].sizes.len());
        if matches!(self.part, Part::Constant | Part::Prologue) {
            let help = "use numbers and `n`, or set it in an `init:` section";
            return flaw(place.span, "a declaration cannot read a shared variable", help);
        }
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
        self.uses.shared.insert(variable);
        self.emit(Instruction::Address(variable), place.span);
        Ok(())
    }

    pub(super) fn read(&mut self, span: Span) {
        self.emit(if self.is_atomic { Instruction::Peek } else { Instruction::Read }, span);
    }
}
