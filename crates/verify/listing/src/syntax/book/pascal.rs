//! Pascal and Algol 60, with `parbegin` or `cobegin`.

use super::c_declarations::kind_of;
use super::{Block, Reader, Result, is_space};
use crate::mistake::flaw;
use crate::syntax::hints::MONITOR;
use crate::syntax::{
    Counter, Declaration, Expression, Extent, Head, Kind, Members, Name, Parameter, Range, Span,
    Statement, Term, Until, grammar,
};

/// What ends a run of statements.
const CLOSERS: &[&str] = &["end", "until", "forever", "parend", "coend"];
const ALGOL_TYPES: &[&str] = &["integer", "boolean", "semaphore"];

impl Reader<'_> {
    pub(super) fn pascal_listing(&mut self) -> Result<Block> {
        let mut listing = Vec::new();
        if self.eat("program") {
            self.name()?;
        }
        while !self.rest().is_empty() {
            let first = self.here();
            if self.eat_any(&[";", "."]) {
                continue;
            } else if let Some(remark) = self.remark()? {
                listing.push(remark);
            } else if let Some(declarations) = self.pascal_declarations()? {
                listing.extend(declarations);
            } else if self.sees_any(&["begin", "parbegin", "cobegin"]) {
                // In Algol the shared variables are those of the outermost block.
                let is_declaration = |it: &Statement| {
                    it.head.is_declaration() || matches!(it.head, Head::Variables(_))
                };
                let (declarations, main): (Block, _) =
                    self.pascal_statement()?.into_iter().partition(is_declaration);
                listing.extend(declarations);
                listing
                    .push(Head::Procedure(Name::new("main", first), Vec::new()).over(first, main));
            } else if self.sees_any(CLOSERS) || self.sees("else") {
                return flaw(
                    first,
                    "this closes nothing",
                    "remove it, or add what it should close",
                );
            } else {
                listing.extend(self.pascal_statement()?);
            }
        }
        Ok(listing)
    }

    /// Those under one `const` or `var`, of one of Algol's types, or of a procedure.
    fn pascal_declarations(&mut self) -> Result<Option<Block>> {
        let (first, mut block) = (self.here(), Vec::new());
        if self.sees("monitor") {
            return flaw(first, "there is no `monitor`", MONITOR);
        } else if self.sees("type") {
            return flaw(first, "a type cannot be given a name", "write it out where it is used");
        } else if self.eat("label") {
            self.list(Self::pascal_label)?;
        } else if self.eat("const") {
            while self.peek(|it| it.name().is_ok() && it.eat("=")) {
                let name = self.name()?;
                self.eat("=");
                block.push(Head::Constants(vec![(name, self.expression()?)]).at(first));
                self.expect(";")?;
            }
        } else if self.eat_any(&["var", "shared"]) {
            while self.peek(|it| it.list(Self::name).is_ok() && it.eat(":") && !it.sees("=")) {
                self.pascal_variables(&mut block)?;
                self.eat(";");
            }
        } else if self.sees_any(ALGOL_TYPES) {
            block.push(Head::Variables(self.algol_variables()?).at(first));
        } else if self.sees_any(&["procedure", "function"])
            || self.peek(|it| it.eat("process") && it.name().is_ok() && it.sees_any(&[";", "("]))
        {
            block.push(self.nested(Self::pascal_procedure)?);
        } else {
            return Ok(None);
        }
        Ok(Some(block))
    }

    fn pascal_variables(&mut self, block: &mut Block) -> Result {
        let (first, names) = (self.here(), self.list(Self::name)?);
        self.expect(":")?;
        let (kind, extents) = self.pascal_type(block)?;
        // Stallings writes `s: semaphore (:= 1)`.
        let is_bracketed = self.eat("(");
        let initial = self.eat_any(&[":=", "="]).then(|| self.expression()).transpose()?;
        if is_bracketed {
            self.expect(")")?;
        }
        let declare = |name| Declaration {
            kind,
            extents: extents.clone(),
            ..Declaration::new(name, initial.clone())
        };
        block.push(Head::Variables(names.into_iter().map(declare).collect()).at(first));
        Ok(())
    }

    /// The states that it names go to `block`.
    fn pascal_type(&mut self, block: &mut Block) -> Result<(Kind, Vec<Extent>)> {
        let mut extents = Vec::new();
        self.eat("shared");
        while self.eat("array") {
            extents.extend(self.pascal_extents()?);
            self.expect("of")?;
        }
        let (first, is_binary) = (self.here(), self.eat("binary"));
        let kind = if is_binary && self.eat("semaphore") {
            Kind::Semaphore { is_strong: false, is_binary }
        } else if self.eat("(") {
            block.push(Head::States(self.list(Self::name)?).at(first));
            self.expect(")").map(|()| Kind::Number)?
        } else if self.peek(|it| it.name().is_ok() && !it.sees_any(&["..", "-", "+"])) {
            kind_of(&self.name()?.text).unwrap_or_default()
        } else {
            self.pascal_bounds().map(|_| Kind::Number)?
        };
        Ok((kind, extents))
    }

    fn pascal_bound(&mut self) -> Result<Expression> {
        self.by(grammar::bound, self.text.len())
    }

    fn pascal_bounds(&mut self) -> Result<Extent> {
        let first = self.pascal_bound()?;
        if !self.eat(":") {
            self.expect("..")?;
        }
        Ok(Extent::Bounds(first, self.pascal_bound()?))
    }

    fn pascal_extents(&mut self) -> Result<Vec<Extent>> {
        self.expect("[")?;
        let extents = self.list(Self::pascal_bounds)?;
        self.expect("]").map(|()| extents)
    }

    /// Such as `integer turn` or `Boolean array b, c[1:N]`.
    fn algol_variables(&mut self) -> Result<Vec<Declaration>> {
        let kind = kind_of(&self.name()?.text).unwrap_or_default();
        let is_array = self.eat("array");
        let mut all = self.list(|it| {
            let name = it.name()?;
            let extents = if it.sees("[") { it.pascal_extents()? } else { Vec::new() };
            let initial = it.eat_any(&[":=", "="]).then(|| it.expression()).transpose()?;
            Ok(Declaration { kind, extents, ..Declaration::new(name, initial) })
        })?;
        for index in (1..all.len()).rev().filter(|_| is_array) {
            if all[index - 1].extents.is_empty() {
                all[index - 1].extents = all[index].extents.clone();
            }
        }
        Ok(all)
    }

    fn pascal_procedure(&mut self) -> Result<Statement> {
        let (first, gives_value) = (self.here(), self.sees("function"));
        self.eat_any(&["procedure", "function", "process"]);
        let (name, mut parameters, mut body) = (self.name()?, Vec::new(), Vec::new());
        if self.eat("(") {
            while !self.eat(")") {
                let is_reference = self.eat("var");
                parameters.extend(
                    self.list(Self::name)?.into_iter().map(|name| Parameter { name, is_reference }),
                );
                if self.eat(":") {
                    self.pascal_type(&mut body)?;
                }
                self.eat(";");
            }
        }
        let span = self.since(first);
        if gives_value {
            self.expect(":")?;
            self.pascal_type(&mut body)?;
        }
        self.expect(";")?;
        while let Some(declarations) = self.pascal_declarations()? {
            body.extend(declarations);
            self.eat(";");
        }
        body.extend(self.pascal_statement()?);
        // Its value is what was last assigned to its name.
        body.extend(gives_value.then(|| Head::Return(Some(name.value())).at(span)));
        Ok(Head::Procedure(name, parameters).over(span, body))
    }

    /// The statements up to a word that ends them.
    fn pascal_block(&mut self) -> Result<Block> {
        let mut block = self.marked();
        while !self.sees_any(CLOSERS) {
            let before = self.at;
            match self.pascal_declarations()? {
                Some(declarations) => block.extend(declarations),
                None => block.extend(self.pascal_statement()?),
            }
            block.extend(self.marked());
            // A new line will do for a `;`.
            let is_parted =
                self.at > before && self.text[self.at..self.here().start].contains('\n');
            if self.eat(";") {
                block.extend(self.marked());
            } else if !is_parted && !self.sees_any(CLOSERS) {
                return self.unexpected("`;`");
            }
        }
        Ok(block)
    }

    fn pascal_label(&mut self) -> Result<Name> {
        let label = Name::new(self.word(), self.here());
        if label.text.is_empty() {
            return self.unexpected("a label");
        }
        self.skip(label.text.len());
        Ok(label)
    }

    fn pascal_statement(&mut self) -> Result<Block> {
        self.nested(Self::pascal_bare_statement)
    }

    fn pascal_bare_statement(&mut self) -> Result<Block> {
        let first = self.here();
        let head = if self.sees_any(CLOSERS) || self.sees_any(&[";", "else"]) {
            return Ok(Vec::new());
        } else if self.eat("begin") {
            let block = self.pascal_block()?;
            return self.expect("end").map(|()| block);
        } else if self.eat_any(&["parbegin", "cobegin"]) {
            return Ok(vec![Head::Parallel.over(first, self.pascal_processes()?)]);
        } else if self.eat("if") {
            let condition = self.expression()?;
            self.expect("then")?;
            let mut branches = vec![Head::If(condition).over(first, self.pascal_statement()?)];
            if let span = self.here()
                && self.eat("else")
            {
                branches.push(Head::Else.over(span, self.pascal_statement()?));
            }
            return Ok(branches);
        } else if self.eat("while") {
            let head = Head::While(self.expression()?, Vec::new());
            self.expect("do")?;
            return Ok(vec![head.over(first, self.pascal_statement()?)]);
        } else if self.eat("repeat") {
            let repeat = Head::Repeat.over(first, self.pascal_block()?);
            if self.eat("forever") {
                return Ok(vec![repeat]);
            }
            self.expect("until")?;
            return Ok(vec![repeat, Head::Until(self.expression()?).at(first)]);
        } else if self.eat("for") {
            let head = Head::For(self.pascal_counter()?);
            return Ok(vec![head.over(first, self.pascal_statement()?)]);
        } else if self.eat("goto")
            || self.peek(|it| it.eat("go") && it.sees("to")) && self.eat("go") && self.eat("to")
        {
            Head::Goto(self.pascal_label()?)
        } else if self.eat("await")
            || self.peek(|it| it.eat("wait") && it.sees("until"))
                && self.eat("wait")
                && self.eat("until")
        {
            Head::Await(self.expression()?)
        } else if self.eat("assert") {
            Head::Assert(self.expression()?)
        } else if self.eat("doorway") {
            Head::Doorway
        } else if self.eat("fence") {
            Head::Fence
        } else if let Some(placeholder) = self.placeholder() {
            return Ok(vec![placeholder]);
        } else if self.peek(|it| it.pascal_label().is_ok() && it.eat(":") && !it.sees("=")) {
            let label = Head::Label(self.pascal_label()?).at(first);
            self.eat(":");
            return Ok([vec![label], self.pascal_statement()?].concat());
        } else {
            let target = self.expression()?;
            match target.term {
                Term::Place(place) if self.eat_any(&[":=", "←"]) => {
                    Head::Assign(place, None, self.expression()?)
                }
                _ => return Ok(vec![self.call(target)?]),
            }
        };
        Ok(vec![head.at(self.since(first))])
    }

    fn pascal_counter(&mut self) -> Result<Counter> {
        let name = self.name()?;
        self.expect(":=")?;
        let from = self.pascal_bound()?;
        let until = if self.eat("downto") { Until::DownTo } else { Until::UpTo };
        let is_algol = self.eat("step")
            && self.expect("1").and_then(|()| self.expect("until")).map(|()| true)?;
        if until == Until::UpTo && !is_algol {
            self.expect("to")?;
        }
        let range = Range::Between(from, until, self.pascal_bound()?);
        self.expect("do").map(|()| Counter { name, range, filter: None })
    }

    /// What stands between `parbegin` and `parend`: calls, or statements that may have names.
    fn pascal_processes(&mut self) -> Result<Block> {
        let mut processes = Vec::new();
        while !self.eat_any(&["parend", "coend"]) {
            let (first, rest) = (self.here(), self.rest());
            let title = rest
                .split(|c: char| !c.is_alphanumeric() && !is_space(c) && c != '_')
                .next()
                .unwrap_or_default();
            let is_titled =
                rest[title.len()..].starts_with(':') && !rest[title.len()..].starts_with(":=");
            let is_titled = is_titled && !self.sees("begin");
            if is_titled {
                self.skip(title.len() + 1);
            }
            let mut body = self.pascal_statement()?;
            let span = Span { end: first.end.max(first.start + title.len()), ..first };
            match &body[..] {
                [] => return self.unexpected("a process"),
                [Statement { head: Head::Call(..) | Head::Pass | Head::For(_), .. }]
                    if !is_titled =>
                {
                    processes.append(&mut body)
                }
                _ => {
                    let name = if is_titled {
                        title.replace(is_space, "").replace("process", "P")
                    } else {
                        format!("P{}", processes.len())
                    };
                    processes.push(
                        Head::Process(Name::new(name, span), Members::One, None).over(span, body),
                    );
                }
            }
            self.eat(";");
        }
        Ok(processes)
    }
}
