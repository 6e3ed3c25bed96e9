//! The statements of C and of Java.

use super::{Block, Reader, Result};
use crate::mistake::flaw;
use crate::syntax::hints::MONITOR;
use crate::syntax::{Arithmetic, Expression, Head, Span, Statement, Term};

const COMPOUND: [(&str, Arithmetic); 5] = [
    ("+=", Arithmetic::Add),
    ("-=", Arithmetic::Subtract),
    ("*=", Arithmetic::Multiply),
    ("/=", Arithmetic::Quotient),
    ("%=", Arithmetic::Rest),
];

/// With a name after it, such a word would pass for the type in a declaration.
const VERBS: &[&str] = &[
    "acquire", "release", "wait", "signal", "unlock", "enter", "leave", "entry", "exit", "P", "V",
];

impl Reader<'_> {
    /// The statements up to a closing brace.
    pub(super) fn c_block(&mut self) -> Result<Block> {
        let mut block = self.marked();
        while !self.eat("}") {
            block.extend(self.c_statement()?);
            block.extend(self.marked());
        }
        Ok(block)
    }

    pub(super) fn c_statement(&mut self) -> Result<Block> {
        self.nested(Self::c_bare_statement)
    }

    fn c_bare_statement(&mut self) -> Result<Block> {
        let first = self.here();
        let head = if self.eat(";") {
            return Ok(Vec::new());
        } else if self.eat("{") {
            return self.c_block();
        } else if self.eat("if") {
            return self.c_branches(first);
        } else if self.eat("while") {
            let head = Head::While(self.c_condition()?, Vec::new());
            return Ok(vec![head.over(self.since(first), self.c_statement()?)]);
        } else if self.eat("do") {
            let body = self.c_statement()?;
            let last = self.here();
            self.expect("while")?;
            let until = Head::Until(self.c_condition()?.negated()).at(last);
            self.eat(";");
            return Ok(vec![Head::Repeat.over(first, body), until]);
        } else if self.eat("for") {
            return self.c_for(first);
        } else if self.peek(|it| it.eat("atomic") && it.eat("{")) {
            self.eat("atomic");
            return Ok(vec![Head::Atomic.over(first, self.c_statement()?)]);
        } else if self.eat("try") {
            return self.c_try();
        } else if self.sees("switch") {
            return flaw(
                first,
                "there is no `switch`",
                "read the value into a local, and test that with `if`",
            );
        } else if self.sees("synchronized") {
            return flaw(first, "there is no `synchronized`", MONITOR);
        } else if self.eat("break") {
            Head::Break
        } else if self.eat("continue") {
            Head::Continue
        } else if self.eat("goto") {
            Head::Goto(self.name()?)
        } else if self.eat_any(&["return", "pthread_exit"]) {
            Head::Return((!self.sees(";")).then(|| self.expression()).transpose()?)
        } else if self.eat("await") {
            Head::Await(self.expression()?)
        } else if self.eat("assert") {
            Head::Assert(self.expression()?)
        } else if self.eat("doorway") {
            self.eat("()");
            Head::Doorway
        } else if self.eat_any(&["fence", "memory_barrier", "__sync_synchronize"]) {
            self.eat("()");
            Head::Fence
        } else if let Some(placeholder) = self.placeholder() {
            self.eat(";");
            return Ok(vec![placeholder]);
        } else if self.eat_any(&["<", "⟨"]) {
            return self.c_angled(first);
        } else if self
            .peek(|it| it.eat_any(VERBS) && it.sees_name() && it.name().is_ok() && !it.sees("="))
        {
            return flaw(
                first,
                "this is no call",
                "put its arguments in brackets, as in `acquire(m);`",
            );
        } else if self.peek(|it| it.name().is_ok() && it.eat(":") && !it.sees("=")) {
            let label = Head::Label(self.name()?).at(first);
            self.eat(":");
            return Ok(vec![label]);
        } else {
            let statements = self.c_simple()?;
            // Books leave the last one out.
            return if self.sees("}") {
                Ok(statements)
            } else {
                self.expect(";").map(|()| statements)
            };
        };
        let statement = head.at(self.since(first));
        self.expect(";")?;
        Ok(vec![statement])
    }

    fn c_condition(&mut self) -> Result<Expression> {
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")").map(|()| condition)
    }

    /// An atomic action, as Andrews writes it: `<await (c) x = 1;>`.
    fn c_angled(&mut self, first: Span) -> Result<Block> {
        let mut body = Vec::new();
        if self.eat("await") {
            body.push(Head::Await(self.c_condition()?).at(self.since(first)));
        }
        while !self.eat_any(&[">", "⟩"]) {
            body.extend(self.c_statement()?);
        }
        Ok(vec![Head::Atomic.over(first, body)])
    }

    fn c_branches(&mut self, first: Span) -> Result<Block> {
        let mut branches = vec![Head::If(self.c_condition()?).over(first, self.c_statement()?)];
        while let span = self.here()
            && self.eat("else")
        {
            let head = if self.eat("if") { Head::Elif(self.c_condition()?) } else { Head::Else };
            branches.push(head.over(span, self.c_statement()?));
            if branches.last().is_some_and(|last| last.head == Head::Else) {
                break;
            }
        }
        Ok(branches)
    }

    fn c_for(&mut self, first: Span) -> Result<Block> {
        self.expect("(")?;
        let mut block = if self.sees(";") { Vec::new() } else { self.c_simple()? };
        self.expect(";")?;
        let condition =
            if self.sees(";") { Term::Truth(true).at(first) } else { self.expression()? };
        self.expect(";")?;
        let step = if self.sees(")") { Vec::new() } else { self.c_simple()? };
        self.expect(")")?;
        block.push(Head::While(condition, step).over(first, self.c_statement()?));
        Ok(block)
    }

    /// Nothing is ever thrown, so `catch` does nothing and `finally` comes next.
    fn c_try(&mut self) -> Result<Block> {
        let (first, mut block) = (self.here(), self.c_statement()?);
        while self.eat("catch") {
            self.c_parameters()?;
            self.c_statement()?;
        }
        if self.eat("finally") {
            let leaves =
                |head: &Head| matches!(head, Head::Return(_) | Head::Break | Head::Continue);
            if crate::syntax::contains(&block, &leaves) {
                let help = "copy the lines of `finally` to before each way out, and drop the `try`";
                return flaw(first, "this `try` can be left before its end", help);
            }
            block.extend(self.c_statement()?);
        }
        Ok(block)
    }

    /// A declaration, or assignments and calls with commas between them.
    fn c_simple(&mut self) -> Result<Block> {
        match self.sees_c_declaration() {
            true => self.c_declaration(),
            false => Ok(self.list(Self::c_effect)?.concat()),
        }
    }

    fn c_counting(&mut self) -> Option<Arithmetic> {
        let mut signs = [("++", Arithmetic::Add), ("--", Arithmetic::Subtract)].into_iter();
        signs.find(|(sign, _)| self.eat(sign)).map(|(_, operator)| operator)
    }

    fn c_effect(&mut self) -> Result<Block> {
        let prefix = self.c_counting();
        let target = self.expression()?;
        let span = target.span;
        let Term::Place(place) = target.term.clone() else { return self.c_call(target) };
        if let Some(operator) = prefix.or_else(|| self.c_counting()) {
            return Ok(vec![
                Head::Assign(place, Some(operator), Term::Number(1).at(span)).at(span),
            ]);
        }
        let operator = COMPOUND.into_iter().find(|(sign, _)| self.eat(sign)).map(|it| it.1);
        if operator.is_none() && !self.eat_any(&["=", ":="]) {
            return self.unexpected("`=`");
        }
        if self.sees("new") {
            let value = self.c_allocation(&place.name)?;
            return Ok(value
                .map(|it| Head::Assign(place, None, it).at(span))
                .into_iter()
                .collect());
        }
        // In `a = b = 0` each gets the number.
        let (mut targets, mut value) = (vec![place], self.expression()?);
        while let Term::Place(next) = value.term.clone()
            && operator.is_none()
            && self.eat("=")
        {
            targets.push(next);
            value = self.expression()?;
        }
        if targets.len() > 1 && value.truth().is_none() {
            return flaw(
                span,
                "this assigns to several variables",
                "give each a statement of its own",
            );
        }
        // A constructor's `this.n = n`.
        targets.retain(|it| it.name.text != "n" || value.name() != Some("n") || operator.is_some());
        let assign = |place| Head::Assign(place, operator, value.clone()).at(span);
        Ok(targets.into_iter().rev().map(assign).collect())
    }

    fn c_call(&mut self, call: Expression) -> Result<Block> {
        let Statement { head, span, .. } = self.call(call)?;
        let Head::Call(name, arguments) = &head else { unreachable!("a call is a call") };
        if !["parbegin", "cobegin"].contains(&name.text.as_str()) {
            return Ok(vec![head.at(span)]);
        }
        let processes = arguments.iter().map(|argument| match &argument.term {
            Term::Ellipsis => Ok(Head::Pass.at(argument.span)),
            Term::Place(place) => Ok(Head::Call(place.name.clone(), Vec::new()).at(argument.span)),
            _ => self.call(argument.clone()),
        });
        Ok(vec![Head::Parallel.over(span, processes.collect::<Result<_>>()?)])
    }
}
