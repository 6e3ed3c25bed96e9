//! Locals need no declaration, so this is where a misspelt name is caught.

use std::collections::{HashMap, HashSet};

use super::{Compiler, Result};
use crate::code::{Instruction, Local};
use crate::mistake::{flaw, nearest};
use crate::syntax::{Declaration, Head, Name, Place, Span, Statement};

/// A set of locals is a `u128`.
const MOST_LOCALS: usize = u128::BITS as usize;

/// Where each local is first read, and first assigned.
#[derive(Default)]
pub(super) struct Uses {
    reads: HashMap<usize, Span>,
    writes: HashMap<usize, Span>,
    /// The shared variables that are used.
    pub shared: HashSet<usize>,
}

impl Compiler {
    pub(super) fn known_local(&self, name: &str) -> Option<usize> {
        self.code.locals.iter().position(|local| local.name == name)
    }

    /// The local of this name, which is new if need be.
    pub(super) fn local(&mut self, name: &Name) -> Result<usize> {
        self.known_local(&name.text).map(Ok).unwrap_or_else(|| {
            let local = self.temporary(name.span)?;
            self.code.locals[local].name = name.text.clone();
            Ok(local)
        })
    }

    pub(super) fn temporary(&mut self, span: Span) -> Result<usize> {
        if self.code.locals.len() == MOST_LOCALS {
            let message =
                format!("a listing may have {MOST_LOCALS} locals and loop bounds at most");
            return flaw(span, message, "use fewer");
        }
        self.code.locals.push(Local::default());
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
        let assigned = self.uses.writes.keys().map(|&local| self.code.locals[local].name.as_str());
        let mut known: Vec<_> = assigned.chain(["me", "n", "true", "false"]).collect();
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
        self.code.live = self.liveness();
        let at_first = self.code.live[self.code.passage.start];
        for (number, local) in self.code.locals.iter().enumerate() {
            let name = &local.name;
            if name.is_empty() || local.is_declared || local.is_counter {
                continue;
            }
            let (read, written) = (self.uses.reads.get(&number), self.uses.writes.get(&number));
            let Some(&written) = written else {
                return self.unknown(name, read.copied().unwrap_or_default());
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
                        self.uses.reads.iter().filter(|(l, _)| !self.uses.writes.contains_key(l));
                    if let Some((&other, &span)) = unassigned.min_by_key(|(_, span)| span.start) {
                        return self.unknown(&self.code.locals[other].name, span);
                    }
                    let help = help + "; to drop a value, assign it to `_`";
                    return flaw(written, format!("`{name}` is a local that is never read"), help);
                }
                Some(&read) if at_first >> number & 1 == 1 && self.is_read_first(number) => {
                    let help = format!("{help}; to keep one for each process, `local {name} = 0`");
                    return flaw(read, format!("`{name}` is read before it has a value"), help);
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// A shared variable that nothing uses, beside a local, is most likely that local's other name.
    pub(super) fn review_shared(&self, listing: &[Statement]) -> Result {
        let is_stray =
            |local: &&Local| !local.name.is_empty() && !local.is_declared && !local.is_counter;
        let Some(local) = self.code.locals.iter().find(is_stray) else { return Ok(()) };
        let declarations = listing.iter().flat_map(|statement| match &statement.head {
            Head::Shared(declarations) => &declarations[..],
            _ => &[],
        });
        let mut unused =
            declarations.enumerate().filter(|(number, _)| !self.uses.shared.contains(number));
        let Some((_, Declaration { place: Place { name, .. }, .. })) = unused.next() else {
            return Ok(());
        };
        let help = format!("is the local `{}` meant to be it? If not, remove it", local.name);
        flaw(name.span, format!("`{}` is never used", name.text), help)
    }

    fn is_read_first(&self, local: usize) -> bool {
        let mut uses = self.code.instructions.iter().filter_map(|instruction| match *instruction {
            Instruction::Load(used) if used == local => Some(true),
            Instruction::Store(used) if used == local => Some(false),
            _ => None,
        });
        uses.next() == Some(true)
    }

    /// For each instruction, the locals that may be read before they are next assigned.
    fn liveness(&self) -> Vec<u128> {
        let mut live = vec![0_u128; self.code.passage.end + 1];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for at in self.code.passage.clone().rev() {
                let now = match self.code.instructions[at] {
                    Instruction::Load(local) => live[at + 1] | 1 << local,
                    Instruction::Store(local) => live[at + 1] & !(1 << local),
                    Instruction::Jump(to) => live[to],
                    Instruction::JumpIf(_, to) => live[at + 1] | live[to],
                    _ => live[at + 1],
                };
                changed |= std::mem::replace(&mut live[at], now) != now;
            }
        }
        live
    }
}
