//! Constants and variables, and the values with which they start.

use super::names::Meaning;
use super::{Compiler, Part, Result};
use crate::code::{Instruction, Shared, UNSET};
use crate::mistake::flaw;
use crate::syntax::{Declaration, Expression, Extent, Head, Kind, Logic, Name, Statement, Term};

const MOST_REGISTERS: usize = 128;
const MOST_STARTS: usize = 256;

/// The sides of `1 or 2`.
fn alternatives(value: &Expression) -> Vec<&Expression> {
    match &value.term {
        Term::Logic(Logic::Or, sides) => sides.iter().flat_map(alternatives).collect(),
        _ => vec![value],
    }
}

impl<'a> Compiler<'a> {
    pub(super) fn declare_constants(&mut self) -> Result {
        for statement in self.listing {
            match &statement.head {
                Head::Constants(all) => {
                    for (name, value) in all {
                        let value = self.constant(value)?;
                        self.declare(name, Meaning::Constant(value))?;
                    }
                }
                Head::Macro(name, value) => self.declare(name, Meaning::Macro(value))?,
                Head::States(names) => {
                    for (value, name) in names.iter().enumerate() {
                        self.declare(name, Meaning::State(value as i64, self.states.len()))?;
                    }
                    self.states.push(names.iter().map(|name| name.text.clone()).collect());
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn declare_shared(&mut self) -> Result {
        self.code.starts = vec![Vec::new()];
        for statement in self.listing {
            if let Head::Shared(declarations) = &statement.head {
                declarations.iter().try_for_each(|declaration| self.share(declaration))?;
            }
        }
        for statement in self.listing {
            match &statement.head {
                Head::Tickets(names) => {
                    for name in names {
                        self.must_be_shared(name)?;
                    }
                }
                Head::FastPath(name) => {
                    if !self.code.shared[self.must_be_shared(name)?].indices.is_empty() {
                        let help = "name the one variable that changes when the fast path shuts";
                        return flaw(name.span, format!("`{}` is an array", name.text), help);
                    }
                    self.code.door = Some(name.text.clone());
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn share(&mut self, declaration: &Declaration) -> Result {
        let Declaration { name, kind, extents, initial, modulus } = declaration;
        self.declare(name, Meaning::Shared(self.code.shared.len()))?;
        let indices = extents.iter().map(|it| self.extent(it)).collect::<Result<Vec<_>>>()?;
        let sizes: Vec<_> =
            indices.iter().map(|range| (range.end - range.start) as usize).collect();
        let count = sizes.iter().fold(1, |count: usize, &size| count.saturating_mul(size));
        let first = self.code.starts[0].len();
        if count > MOST_REGISTERS - first {
            let message = format!("a listing may have {MOST_REGISTERS} registers at most");
            return flaw(name.span, message, "make its arrays smaller");
        }
        // `[0, ..., 0]` is one value.
        let initial = match &initial[..] {
            [one, .., last]
                if initial.iter().any(|it| it.term == Term::Ellipsis) && one.term == last.term =>
            {
                &initial[..1]
            }
            all => all,
        };
        if initial.len() > 1 && initial.len() != count {
            let message = format!("{} values for {count} registers", initial.len());
            return flaw(name.span, message, "give one value for each, or one for all");
        }
        if matches!(kind, Kind::Mutex | Kind::Condition) && !initial.is_empty() {
            let help = format!("leave the value out, or declare `semaphore {} = 1`", name.text);
            return flaw(name.span, "a mutex or a condition has no value", help);
        }
        for element in 0..count {
            let values = match initial.get(element).or(initial.first()) {
                Some(value) => alternatives(value).iter().map(|it| self.constant(it)).collect(),
                None if matches!(kind, Kind::Semaphore { .. }) => Ok(vec![UNSET]),
                None => Ok(vec![0]),
            };
            self.start_with(&values?, name)?;
        }
        let is_truth = |value: &Expression| matches!(alternatives(value)[0].term, Term::Truth(_));
        let is_boolean = *kind == Kind::Number && initial.first().is_some_and(is_truth);
        // The index that is a process's id: the last that is written as n, or else that is as large.
        let by_process = || (0..sizes.len()).rev().filter(|&it| sizes[it] == self.code.processes);
        let is_n = |&it: &usize| matches!(&extents[it], Extent::Size(n) | Extent::Bounds(_, n) if matches!(n.name(), Some("n" | "N")));
        let home = by_process().find(is_n).or(by_process().next());
        let modulus = modulus.as_ref().map(|modulus| self.positive(modulus)).transpose()?;
        self.code.shared.push(Shared {
            name: name.text.clone(),
            kind: if is_boolean { Kind::Boolean } else { *kind },
            indices,
            registers: first..first + count,
            home,
            states: initial
                .iter()
                .flat_map(alternatives)
                .find_map(|it| self.states_of(it))
                .unwrap_or_default(),
            modulus,
        });
        Ok(())
    }

    /// Adds a register that can start with any of these values.
    fn start_with(&mut self, values: &[i64], name: &Name) -> Result {
        if self.code.starts.len() * values.len() > MOST_STARTS {
            let message = format!("a listing may have {MOST_STARTS} starts at most");
            return flaw(name.span, message, "give some of the variables one value");
        }
        let longer = |start: &Vec<i64>| {
            values.iter().map(|&value| [&start[..], &[value]].concat()).collect::<Vec<_>>()
        };
        self.code.starts = self.code.starts.iter().flat_map(longer).collect();
        Ok(())
    }

    /// If a value is a named state, the names of its line. What is given it shows its values by them.
    pub(super) fn states_of(&self, value: &Expression) -> Option<Vec<String>> {
        let Meaning::State(_, line) = self.meaning(value.name()?)? else { return None };
        Some(self.states[line].clone())
    }

    pub(super) fn extent(&mut self, extent: &Extent) -> Result<std::ops::Range<i64>> {
        match extent {
            Extent::Size(size) => Ok(0..self.positive(size)?),
            Extent::Bounds(first, last) => match (self.constant(first)?, self.constant(last)?) {
                (first, last) if i64::from(i32::MIN) <= first && first <= last => {
                    Ok(first..last + 1)
                }
                _ => flaw(last.span, "this range is empty", "put the smaller number first"),
            },
        }
    }

    fn positive(&mut self, size: &Expression) -> Result<i64> {
        match self.constant(size)? {
            size @ 1.. => Ok(size),
            _ => flaw(
                size.span,
                "this must be at least 1",
                "an array for all processes has size `n`",
            ),
        }
    }

    /// Runs `init:` from every start.
    pub(super) fn initialize(&mut self, init: Option<&Statement>) -> Result {
        let mut starts = std::mem::take(&mut self.code.starts);
        if let Some(init) = init {
            self.part = Part::Init;
            self.routine(&init.body)?;
            self.emit(Instruction::Halt, init.span);
            starts.iter_mut().try_for_each(|start| self.run(start, init.span).map(drop))?;
            self.discard();
        }
        for start in starts {
            if !self.code.starts.contains(&start) {
                self.code.starts.push(start);
            }
        }
        self.code.memory = self.code.starts[0].clone();
        for (declaration, shared) in self.declarations().zip(&self.code.shared) {
            let Kind::Semaphore { is_binary, .. } = shared.kind else { continue };
            let fits = |&value: &i64| value >= 0 && (value <= 1 || !is_binary);
            if !self
                .code
                .starts
                .iter()
                .all(|start| start[shared.registers.clone()].iter().all(fits))
            {
                let (name, brackets) =
                    (&shared.name, if shared.indices.is_empty() { "" } else { "[...]" });
                let message = format!("`{name}` needs a first value that a semaphore can have");
                return flaw(
                    declaration.name.span,
                    message,
                    format!("write `{name}{brackets} = 1`, or 0, here"),
                );
            }
        }
        Ok(())
    }

    /// Those of the shared variables, in their order.
    pub(super) fn declarations(&self) -> impl Iterator<Item = &'a Declaration> + use<'a> {
        self.listing.iter().flat_map(|statement| match &statement.head {
            Head::Shared(declarations) => &declarations[..],
            _ => &[],
        })
    }

    /// Compiles what gives the `local`s of the margin their first values.
    pub(super) fn prologue(&mut self) -> Result {
        self.part = Part::Prologue;
        for statement in self.listing {
            let Head::Local(declarations) = &statement.head else { continue };
            for declaration in declarations {
                let local = self.declare_local(declaration)?;
                if self.bodies.len() == 1 {
                    self.declare(&declaration.name, Meaning::Local(local))?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn declare_local(&mut self, declaration: &Declaration) -> Result<usize> {
        let Declaration { name, kind, extents, initial, modulus } = declaration;
        match &initial[..] {
            _ if !kind.is_plain() => {
                return flaw(name.span, "no other process could use this", "declare it at the top");
            }
            _ if !extents.is_empty() || initial.len() > 1 || modulus.is_some() => {
                let help = "write `local NAME = VALUE`; each process has its own";
                return flaw(name.span, "a local is one plain value", help);
            }
            [value] => self.expression(value)?,
            _ => _ = self.emit(Instruction::Push(0), name.span),
        }
        let local = self.local(name)?;
        self.code.locals[local].is_declared = true;
        if let Some(states) = initial.first().and_then(|value| self.states_of(value)) {
            self.code.locals[local].states = states;
        }
        self.store(local, name.span);
        Ok(local)
    }
}
