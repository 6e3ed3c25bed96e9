//! The declarations of C and of Java. A type matters only if it is a boolean or synchronizes.

use std::collections::HashMap;

use super::{Block, Reader, Result};
use crate::mistake::flaw;
use crate::syntax::hints::MONITOR;
use crate::syntax::{
    Declaration, Expression, Extent, Head, Kind, Language, Name, Parameter, Span, Statement, Term,
    grammar, words,
};

const BY_PROCESS: &str = "keep each field in an array by process, as `next[i]` for `node->next`; \
    `locks show mcs` does";

/// What the declarations so far have said.
#[derive(Default)]
pub(super) struct Types {
    aliases: HashMap<String, Kind>,
    /// The one structure or class, whose fields are shared variables, by all its names.
    record: Vec<String>,
    has_instance: bool,
    /// The sizes that a constructor gives to arrays.
    allocated: HashMap<String, Vec<Extent>>,
}

/// The kind that a type of this name has in the books and in the usual libraries.
pub(super) fn kind_of(name: &str) -> Option<Kind> {
    Some(match words::plain(name).as_str() {
        "bool" | "boolean" | "atomicboolean" | "atomicbool" => Kind::Boolean,
        "semaphore" | "semt" | "sem" => Kind::SEMAPHORE,
        "binarysemaphore" => Kind::Semaphore { is_strong: false, is_binary: true },
        "mutex" | "mutext" | "pthreadmutext" | "lock" | "reentrantlock" => Kind::Mutex,
        "condition" | "cond" | "condt" | "pthreadcondt" => Kind::Condition,
        _ => return None,
    })
}

impl Reader<'_> {
    pub(super) fn c_listing(&mut self) -> Result<Block> {
        let mut listing = self.c_members()?;
        if !self.rest().is_empty() {
            return flaw(self.here(), "`}` closes nothing", "remove it");
        }
        for statement in &mut listing {
            let Head::Variables(all) = &mut statement.head else { continue };
            for it in all {
                it.extents.extend(self.types.allocated.remove(&it.name.text).into_iter().flatten());
            }
        }
        Ok(listing)
    }

    /// What stands in a file, a class or a structure.
    fn c_members(&mut self) -> Result<Block> {
        let mut members = self.marked();
        while !self.rest().is_empty() && !self.sees("}") {
            members.extend(self.nested(Self::c_member)?);
            members.extend(self.marked());
        }
        Ok(members)
    }

    fn c_member(&mut self) -> Result<Block> {
        while self.eat_any(&["public", "private", "protected"]) {}
        let first = self.here();
        if let Some(remark) = self.remark()? {
            Ok(vec![remark])
        } else if self.eat("#") {
            self.c_macro()
        } else if self.sees_any(&["monitor", "synchronized"]) {
            flaw(first, format!("there is no `{}`", self.word()), MONITOR)
        } else if let Some(process) = self.c_process()? {
            Ok(vec![process])
        } else if self.sees_c_record() {
            self.c_record()
        } else if self.sees_any(&["while", "do", "for"]) || !self.sees_c_function() {
            self.c_statement()
        } else {
            self.c_function()
        }
    }

    /// `process NAME[i = 1 to n] { ... }`, or a heading such as `Process 0:`, whose code follows it.
    fn c_process(&mut self) -> Result<Option<Statement>> {
        let (first, end) = (self.here(), self.text.len() - self.rest().len());
        let line = self.rest().split(['{', '\n']).next().unwrap_or_default().trim_end();
        let is_heading =
            self.sees_any(&["process", "Process", "thread", "Thread"]) && line.len() < 100;
        let heading =
            is_heading.then(|| grammar::statements(line, end, Language::Listing).ok()).flatten();
        let Some([Statement { head: head @ Head::Process(..), .. }]) = heading.as_deref() else {
            return Ok(None);
        };
        self.skip(line.len());
        let body = if self.eat("{") { self.c_block()? } else { Vec::new() };
        Ok(Some(head.clone().over(first, body)))
    }

    fn c_macro(&mut self) -> Result<Block> {
        self.expect("define")?;
        let end = self.end_of_line();
        // `TRUE` is known, and a name alone stands for nothing.
        let word = self.word();
        if !Language::C.is_free(word) || self.text[self.at..end].trim() == word {
            self.at = end;
            return Ok(Vec::new());
        }
        let name = self.name()?;
        if self.text[self.at..].starts_with('(') {
            return flaw(name.span, "a macro cannot have parameters", "write it as a function");
        }
        let value = self.by(grammar::value, end)?;
        match self.text[self.at..end].trim().is_empty() {
            true => Ok(vec![Head::Macro(name.clone(), value).at(name.span)]),
            false => self.unexpected("the end of the line"),
        }
    }

    fn sees_c_record(&mut self) -> bool {
        self.peek(|it| {
            it.eat("typedef");
            it.eat("class")
                || it.eat("struct") && (it.sees("{") || it.name().is_ok() && it.sees("{"))
        })
    }

    fn c_record(&mut self) -> Result<Block> {
        let (first, is_alias) = (self.here(), self.eat("typedef"));
        if !self.types.record.is_empty() {
            return flaw(
                first,
                "a listing can have one structure or class, the lock itself",
                BY_PROCESS,
            );
        }
        self.eat_any(&["class", "struct"]);
        self.types.record.push(self.word().to_owned());
        while self.sees_name() || self.sees(",") {
            self.skip(self.here().end - self.here().start);
        }
        self.expect("{")?;
        let mut members = self.c_members()?;
        self.expect("}")?;
        if is_alias {
            let alias = self.name()?;
            self.types.record.push(alias.text);
        }
        for member in &mut members {
            // A field `n` is the number of processes.
            if let Head::Variables(all) = &mut member.head {
                all.retain(|it| it.name.text != "n" || !it.initial.is_empty());
            }
        }
        Ok(members)
    }

    fn sees_c_function(&mut self) -> bool {
        self.peek(|it| {
            let mut words = 0;
            while it.name().is_ok() || it.eat("*") {
                words += 1;
            }
            words > 0 && it.sees("(") && (words > 1 || it.c_parameters().is_ok() && it.sees("{"))
        })
    }

    fn c_function(&mut self) -> Result<Block> {
        let (first, mut name) = (self.here(), self.name()?);
        let mut is_atomic = false;
        while self.eat("*") || self.sees_name() {
            if name.text == "synchronized" {
                return flaw(name.span, "there is no `synchronized`", MONITOR);
            }
            is_atomic |= name.text == "atomic";
            name = if self.sees_name() { self.name()? } else { name };
        }
        let (mut parameters, span) = (self.c_parameters()?, self.since(first));
        if self.eat("throws") {
            self.list(Self::name)?;
        }
        if self.eat(";") {
            return Ok(Vec::new());
        }
        self.expect("{")?;
        let mut body = self.c_block()?;
        if is_atomic {
            body = vec![Head::Atomic.over(first, body)];
        }
        let mut found = Vec::new();
        if self.types.record.contains(&name.text) {
            // A constructor is told how many processes there are.
            let counts = parameters.drain(..).filter(|it| it.name.text != "n");
            found.extend(
                counts.map(|it| Head::Macro(it.name, Name::new("n", span).value()).at(span)),
            );
            name.text = "init".to_owned();
        }
        found.push(Head::Procedure(name, parameters).over(span, body));
        Ok(found)
    }

    pub(super) fn c_parameters(&mut self) -> Result<Vec<Parameter>> {
        self.expect("(")?;
        if self.sees(")") || self.peek(|it| it.eat("void") && it.sees(")")) {
            self.eat("void");
            return self.expect(")").map(|()| Vec::new());
        }
        let parameters = self.list(|it| {
            // `void *` carries a number to a thread.
            let (is_untyped, mut name, mut is_reference) = (it.sees("void"), it.name()?, false);
            while !it.sees_any(&[",", ")"]) {
                match it.eat_any(&["*", "&", "[]"]) {
                    true => is_reference = !is_untyped,
                    false => name = it.name()?,
                }
            }
            Ok(Parameter { name, is_reference })
        })?;
        self.expect(")").map(|()| parameters)
    }

    /// Two names in a row start a declaration.
    pub(super) fn sees_c_declaration(&mut self) -> bool {
        self.sees("enum")
            || self.peek(|it| {
                let is_named = it.name().is_ok();
                while it.eat_any(&["*", "[]"]) {}
                is_named && (it.sees_name() || it.sees("<"))
            })
    }

    pub(super) fn c_declaration(&mut self) -> Result<Block> {
        let (first, mut block, mut types) = (self.here(), Vec::new(), Vec::new());
        // The type is every word but the last before the declarator goes on.
        while self.sees("enum") || self.sees_c_declaration() {
            let word = self.name()?;
            if word.text == "enum"
                && (self.sees("{") || self.peek(|it| it.name().is_ok() && it.sees("{")))
            {
                _ = self.name();
                self.expect("{")?;
                block.push(Head::States(self.list(Self::name)?).at(first));
                self.expect("}")?;
            }
            if self.sees("<") {
                let help = "declare a variable that each process keeps for itself as `local int slot = 0;`, \
                        or with `= me` if it is the process's id";
                return flaw(word.span, "a type cannot have parameters", help);
            }
            if self.sees("*") {
                return flaw(self.here(), "only a parameter can be a pointer", BY_PROCESS);
            }
            while self.eat("[]") {}
            types.push(word.text);
        }
        let is = |word: &str| types.iter().any(|it| it == word);
        let kind = types.iter().find_map(|it| self.types.aliases.get(it).copied().or(kind_of(it)));
        let kind = match kind.unwrap_or_default() {
            Kind::Semaphore { is_binary, .. } => {
                Kind::Semaphore { is_strong: is("strong"), is_binary: is_binary || is("binary") }
            }
            kind => kind,
        };
        if self.sees(";") {
            return Ok(block);
        }
        let mut all = self.list(|it| it.c_declarator(kind))?;
        let span = self.since(first);
        if is("typedef") {
            self.types.aliases.extend(
                all.into_iter()
                    .map(|it| (it.name.text.clone(), kind_of(&it.name.text).unwrap_or(kind))),
            );
        } else if types.iter().any(|it| self.types.record.contains(it)) {
            block.push(self.c_instance(all, span)?.at(span));
        } else if is("const") || is("final") && is("static") && is("int") {
            // Stallings leaves n open: `const int n = /* number of processes */;`.
            all.retain(|it| it.name.text != "n" || !it.initial.is_empty());
            block.push(constants(all)?.at(span));
        } else if is("static") && self.depth > 2 && self.types.record.is_empty() {
            return flaw(span, "a function cannot have a `static` variable", "declare it outside");
        } else if !is("pthread_t") && !is("pthread_attr_t") {
            block.push(if is("local") { Head::Local(all) } else { Head::Variables(all) }.at(span));
        }
        Ok(block)
    }

    /// The one variable of the structure's type. Its fields are declared already, so it is only a name.
    fn c_instance(&mut self, mut all: Vec<Declaration>, span: Span) -> Result<Head> {
        let Declaration { name, extents, initial, .. } = all.remove(0);
        if std::mem::replace(&mut self.types.has_instance, true)
            || !all.is_empty()
            || !extents.is_empty()
            || !initial.is_empty()
        {
            return flaw(
                span,
                "a structure can be the type of one variable, without a value",
                BY_PROCESS,
            );
        }
        Ok(Head::Constants(vec![(name, Term::Number(0).at(span))]))
    }

    fn c_declarator(&mut self, kind: Kind) -> Result<Declaration> {
        let mut declaration = Declaration { kind, ..Declaration::new(self.name()?, None) };
        let is_unsized = self.eat("[]");
        declaration.extents = self.c_extents()?;
        if !self.eat("=") || self.sees(";") {
            return Ok(declaration);
        }
        if self.sees("new") {
            declaration.initial.extend(self.c_allocation(&declaration.name)?);
        } else if matches!(kind, Kind::Mutex | Kind::Condition) {
            self.expression()?;
        } else if self.eat("{") {
            let is_alone = self.peek(|it| it.expression().is_ok() && it.sees("}"));
            declaration.initial = self.list(Self::expression)?;
            self.expect("}")?;
            if is_unsized || declaration.extents.is_empty() {
                let size = Term::Number(declaration.initial.len() as i64).at(declaration.name.span);
                declaration.extents.push(Extent::Size(size));
            } else if is_alone && declaration.initial[0].truth() != Some(false) && kind.is_plain() {
                // C would set the first element alone, and books mean them all.
                let help = "give a value for each, or drop the braces to set them all";
                return flaw(
                    declaration.initial[0].span,
                    "this is one value for a whole array",
                    help,
                );
            }
        } else {
            declaration.initial.push(self.expression()?);
        }
        Ok(declaration)
    }

    fn c_extents(&mut self) -> Result<Vec<Extent>> {
        let mut extents = Vec::new();
        while self.eat("[") {
            extents.push(Extent::Size(self.expression()?));
            self.expect("]")?;
        }
        Ok(extents)
    }

    /// Java's `new`, which gives `variable` its size or its value.
    pub(super) fn c_allocation(&mut self, variable: &Name) -> Result<Option<Expression>> {
        self.expect("new")?;
        let class = self.name()?;
        if self.sees("[") {
            let extents = self.c_extents()?;
            self.types.allocated.insert(variable.text.clone(), extents);
            return Ok(None);
        }
        let is_known = ["AtomicInteger", "AtomicLong"].contains(&class.text.as_str());
        if !is_known && kind_of(&class.text).is_none() {
            return flaw(class.span, "there are no objects", BY_PROCESS);
        }
        self.expect("(")?;
        let value = (!self.sees(")")).then(|| self.expression()).transpose()?;
        self.expect(")").map(|()| value)
    }
}

fn constants(all: Vec<Declaration>) -> Result<Head> {
    let constants = all.into_iter().map(|mut it| match it.initial.pop() {
        Some(value) if it.extents.is_empty() => Ok((it.name, value)),
        _ => flaw(
            it.name.span,
            "a constant is one plain value",
            "give it one: `const int size = 2;`",
        ),
    });
    constants.collect::<Result<_>>().map(Head::Constants)
}
