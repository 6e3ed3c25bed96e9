//! Locals need no declaration, so this is where a misspelt name is caught.

use std::collections::HashMap;

use super::process::Body;
use super::{Compiler, Result};
use crate::code::{Instruction, Local};
use crate::mistake::{flaw, nearest};
use crate::syntax::{Declaration, Name, Span};

/// A set of locals is a `u128`.
const MOST_LOCALS: usize = u128::BITS as usize;

/// Where each local is first read, and first assigned.
#[derive(Clone, Default)]
pub(super) struct Uses {
    reads: HashMap<usize, Span>,
    writes: HashMap<usize, Span>,
}

impl Compiler<'_> {
    /// Each procedure has locals of its own.
    fn procedure(&self) -> &str {
        self.callers.last().copied().unwrap_or_default()
    }

    pub(super) fn known_local(&self, name: &str) -> Option<usize> {
        self.code
            .locals
            .iter()
            .position(|local| local.name == name && local.procedure == self.procedure())
    }

    /// The local of this name, which is new if need be.
    pub(super) fn local(&mut self, name: &Name) -> Result<usize> {
        self.known_local(&name.text).map(Ok).unwrap_or_else(|| {
            let (text, procedure) = (name.text.clone(), self.procedure().to_owned());
            self.add_local(Local { name: text, procedure, ..Local::default() }, name.span)
        })
    }

    pub(super) fn temporary(&mut self, span: Span) -> Result<usize> {
        self.spare.pop().map_or_else(|| self.add_local(Local::default(), span), Ok)
    }

    fn add_local(&mut self, local: Local, span: Span) -> Result<usize> {
        if self.code.locals.len() == MOST_LOCALS {
            let message =
                format!("a listing may have {MOST_LOCALS} locals and loop bounds at most");
            return flaw(span, message, "use fewer");
        }
        self.code.locals.push(local);
        Ok(self.code.locals.len() - 1)
    }

    pub(super) fn load(&mut self, local: usize, span: Span) {
        self.uses.reads.entry(local).or_insert(span);
        self.emit(Instruction::Load(local), span);
    }

    pub(super) fn store(&mut self, local: usize, span: Span) {
        self.uses.writes.entry(local).or_insert(span);
        self.emit(Instruction::Store(local), span);
    }

    /// The flaw of a name that is read and stands for nothing.
    pub(super) fn unknown<T>(&self, name: &str, span: Span) -> Result<T> {
        let uses = self.bodies.iter().map(|body| &body.uses).chain([&self.uses]);
        let assigned =
            uses.flat_map(|uses| uses.writes.keys()).map(|&it| &self.code.locals[it].name);
        let others =
            assigned.chain(self.globals.keys()).map(String::as_str).filter(|it| *it != name);
        let mut known: Vec<_> = others.chain(["me", "n", "true", "false"]).collect();
        known.sort_unstable();
        let help = match (self.meant_shared(name).or(nearest(name, known)), name) {
            (Some(meant), _) => format!("did you mean `{meant}`?"),
            (_, "i" | "id" | "pid" | "self" | "p") => {
                format!("a process's id is `me`; to call it `{name}`, declare `local {name} = me`")
            }
            (_, "j" | "other" | "you" | "q") => {
                format!("for the other of two processes, declare `local {name} = 1 - me`")
            }
            _ => format!("assign to it first, or declare it at the top: `shared {name} = 0`"),
        };
        flaw(span, format!("nothing is called `{name}`"), help)
    }

    /// Refuses the locals that look like mistakes.
    pub(super) fn review_locals(&mut self) -> Result {
        self.code.live = self.code.liveness();
        self.bodies.iter().try_for_each(|body| self.review(body))
    }

    fn review(&self, Body { uses, instructions, .. }: &Body) -> Result {
        let at_first = self.code.live[instructions.start];
        for (number, local) in self.code.locals.iter().enumerate() {
            let name = &local.name;
            if name.is_empty() || local.is_declared || local.is_counter {
                continue;
            }
            let (read, written) = (uses.reads.get(&number), uses.writes.get(&number));
            let written = match (read, written) {
                (None, None) => continue,
                (Some(&read), None) => return self.unknown(name, read),
                (_, Some(&written)) => written,
            };
            if let Some(meant) = self.meant_shared(name) {
                let help =
                    format!("did you mean `{meant}`? If it is a local, declare `local {name}`");
                return flaw(written, format!("`{name}` is not shared, and `{meant}` is"), help);
            }
            let help = format!("to share it, declare `shared {name} = 0` at the top");
            match read {
                None if local.is_watched || name.starts_with('_') => {}
                None => {
                    // A misspelling where it is read explains more.
                    let unassigned =
                        uses.reads.iter().filter(|(l, _)| !uses.writes.contains_key(l));
                    if let Some((&other, &span)) = unassigned.min_by_key(|(_, span)| span.start) {
                        return self.unknown(&self.code.locals[other].name, span);
                    }
                    let help = help + "; to drop a value, assign it to `_`";
                    return flaw(written, format!("`{name}` is a local that is never read"), help);
                }
                Some(&read)
                    if at_first >> number & 1 == 1 && self.is_read_first(number, instructions) =>
                {
                    let help = format!("{help}; to keep one for each process, `local {name} = 0`");
                    return flaw(read, format!("`{name}` is read before it has a value"), help);
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// A shared variable that nothing uses, beside a local, is most likely that local's other name.
    pub(super) fn review_shared(&self) -> Result {
        let is_stray =
            |local: &&Local| !local.name.is_empty() && !local.is_declared && !local.is_counter;
        let Some(local) = self.code.locals.iter().find(is_stray) else { return Ok(()) };
        let mut unused = self
            .declarations()
            .enumerate()
            .filter(|(number, _)| !self.used_shared.contains(number));
        let Some((_, Declaration { name, .. })) = unused.next().filter(|_| local.name != "_")
        else {
            return Ok(());
        };
        let help = format!("is the local `{}` meant to be it? If not, remove it", local.name);
        flaw(name.span, format!("`{}` is never used", name.text), help)
    }

    fn is_read_first(&self, local: usize, instructions: &std::ops::Range<usize>) -> bool {
        let mut code = self.code.instructions[instructions.clone()].iter();
        let is_use = |it: &&Instruction| matches!(it, Instruction::Load(used) | Instruction::Store(used) if *used == local);
        code.find(is_use) == Some(&Instruction::Load(local))
    }
}
