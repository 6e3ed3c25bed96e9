//! The lines at a listing's margin.

use locks_check::Check;

use super::{Compiler, Part, Result};
use crate::Claims;
use crate::code::{Instruction, Shared};
use crate::mistake::{flaw, nearest};
use crate::syntax::{Declaration, Expression, Head, Name, Statement, Term};

const MOST_REGISTERS: usize = 128;

/// `init:`, `lock:` and `unlock:`. Also refuses what cannot stand at the margin.
pub(super) fn sections(listing: &[Statement]) -> Result<[Option<&Statement>; 3]> {
    const NAMES: [&str; 3] = ["init", "lock", "unlock"];
    let mut sections = [None; 3];
    for statement in listing {
        let help = match &statement.head {
            Head::Section(name) => {
                let number = NAMES.iter().position(|&known| known == name.text).unwrap_or_default();
                if sections[number].replace(statement).is_some() {
                    let help = "all processes run the same code; tell them apart by `if me == 0:`";
                    return flaw(name.span, format!("there are two `{}:`s", name.text), help);
                }
                continue;
            }
            Head::Label(name) => {
                let help = match nearest(&name.text, NAMES) {
                    Some(meant) => format!("did you mean `{meant}:`?"),
                    None => "write `lock:` and `unlock:`, between which the critical section \
                        lies; a label is indented as the line that it marks"
                        .to_owned(),
                };
                return flaw(name.span, format!("there is no section `{}:`", name.text), help);
            }
            Head::Assign(place, ..) if ["n", "N"].contains(&place.name.text.as_str()) => {
                "the number of processes is given by a line such as `processes 3`".to_owned()
            }
            Head::Assign(..) if sections == [None; 3] => "to declare it, put `shared` first".into(),
            head if is_declaration(head) => continue,
            _ => "indent it under `lock:` or `unlock:`".to_owned(),
        };
        return flaw(statement.span, "this statement is in no section", help);
    }
    Ok(sections)
}

pub(super) fn is_declaration(head: &Head) -> bool {
    use Head::{Claims, FastPath, Invariant, Local, Processes, Section, Shared, Tickets};
    matches!(
        head,
        Processes(_)
            | Shared(_)
            | Local(_)
            | Tickets(_)
            | Claims(_)
            | FastPath(_)
            | Invariant(_)
            | Section(_)
    )
}

/// What the `processes` line says.
pub(crate) fn processes(listing: &[Statement]) -> Result<Option<usize>> {
    let (mut found, most) = (None, Check::MOST_PROCESSES);
    for statement in listing {
        let Head::Processes(count) = &statement.head else { continue };
        found = match count.term {
            _ if found.is_some() => {
                return flaw(statement.span, "`processes` is given twice", "remove one");
            }
            Term::Number(count) if (1..=most as i64).contains(&count) => Some(count as usize),
            _ => {
                let message = format!("there can be from 1 to {most} processes");
                return flaw(
                    count.span,
                    message,
                    "write `processes 3`; `-n` chooses another number",
                );
            }
        };
    }
    Ok(found)
}

/// What the `claims` lines say.
pub(crate) fn claims(listing: &[Statement]) -> Result<Claims> {
    let mut claims = Claims::default();
    for statement in listing {
        let Head::Claims(names) = &statement.head else { continue };
        for name in names {
            match name.text.as_str() {
                "mutual-exclusion" | "deadlock-free" => {}
                "starvation-free" => claims.starvation_free = true,
                "first-come-first-served" | "fcfs" if has_doorway(listing) => {
                    claims.first_come_first_served = true;
                }
                "first-come-first-served" | "fcfs" => {
                    let help = "put a line `doorway` in `lock:`, before the process first waits";
                    return flaw(
                        name.span,
                        "who came first is not defined without a doorway",
                        help,
                    );
                }
                other => {
                    let help = "write `starvation-free` or `first-come-first-served`";
                    return flaw(name.span, format!("`{other}` cannot be claimed"), help);
                }
            }
        }
    }
    Ok(claims)
}

fn has_doorway(block: &[Statement]) -> bool {
    block.iter().any(|statement| statement.head == Head::Doorway || has_doorway(&statement.body))
}

impl Compiler {
    pub(super) fn declare_shared(&mut self, listing: &[Statement]) -> Result {
        for statement in listing {
            if let Head::Shared(declarations) = &statement.head {
                declarations.iter().try_for_each(|declaration| self.share(declaration))?;
            }
        }
        for statement in listing {
            match &statement.head {
                Head::Tickets(names) => {
                    for name in names {
                        self.must_be_shared(name)?;
                    }
                }
                Head::FastPath(name) => {
                    if !self.code.shared[self.must_be_shared(name)?].sizes.is_empty() {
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

    fn share(&mut self, Declaration { place, initial, modulus }: &Declaration) -> Result {
        self.must_be_new(&place.name)?;
        let sizes = place.indices.iter().map(|size| self.positive(size).map(|size| size as usize));
        let sizes = sizes.collect::<Result<Vec<_>>>()?;
        let count = sizes.iter().fold(1, |count: usize, &size| count.saturating_mul(size));
        let first = self.code.memory.len();
        if count > MOST_REGISTERS - first {
            let message = format!("a listing may have {MOST_REGISTERS} registers at most");
            return flaw(place.span, message, "make its arrays smaller");
        }
        let values =
            initial.iter().map(|value| self.constant(value)).collect::<Result<Vec<_>>>()?;
        match values[..] {
            [] | [_] => {
                self.code.memory.resize(first + count, values.first().copied().unwrap_or(0))
            }
            _ if values.len() == count => self.code.memory.extend(values),
            _ => {
                let message = format!("{} values for {count} registers", values.len());
                return flaw(place.span, message, "give one value for each, or one for all");
            }
        }
        let modulus = modulus.as_ref().map(|modulus| self.positive(modulus)).transpose()?;
        self.code.shared.push(Shared {
            name: place.name.text.clone(),
            sizes,
            registers: first..first + count,
            is_boolean: initial.first().is_some_and(|value| matches!(value.term, Term::Truth(_))),
            modulus,
        });
        Ok(())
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

    /// Compiles what gives the `local`s their first values.
    pub(super) fn declare_locals(&mut self, listing: &[Statement]) -> Result {
        self.part = Part::Prologue;
        for statement in listing {
            let Head::Local(declarations) = &statement.head else { continue };
            for Declaration { place, initial, modulus } in declarations {
                self.must_be_new(&place.name)?;
                match &initial[..] {
                    _ if !place.indices.is_empty() || initial.len() > 1 || modulus.is_some() => {
                        let help = "write `local NAME = VALUE`; each process has its own";
                        return flaw(place.span, "a local is one plain value", help);
                    }
                    [value] => self.expression(value)?,
                    _ => _ = self.emit(Instruction::Push(0), place.span),
                }
                let local = self.local(&place.name)?;
                self.code.locals[local].is_declared = true;
                self.store(local, place.span);
            }
        }
        Ok(())
    }

    pub(super) fn shared(&self, name: &str) -> Option<usize> {
        self.code.shared.iter().position(|shared| shared.name == name)
    }

    /// The shared name that `name` seems to be meant for.
    pub(super) fn meant_shared(&self, name: &str) -> Option<&str> {
        nearest(name, self.code.shared.iter().map(|shared| shared.name.as_str()))
    }

    pub(super) fn must_be_shared(&self, name: &Name) -> Result<usize> {
        self.shared(&name.text).map(Ok).unwrap_or_else(|| {
            let help = match self.meant_shared(&name.text) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!(
                    "declare it at the top: `shared {0} = 0`, or `shared {0}[n] = 0`",
                    name.text
                ),
            };
            flaw(name.span, format!("no shared variable is called `{}`", name.text), help)
        })
    }

    pub(super) fn must_not_be_built_in(&self, name: &Name) -> Result {
        let meaning = match name.text.as_str() {
            "me" => "`me` is the process's id, and cannot be changed",
            "n" => "`n` is the number of processes, and cannot be changed",
            _ => return Ok(()),
        };
        flaw(name.span, meaning, "choose another name")
    }

    fn must_be_new(&self, name: &Name) -> Result {
        self.must_not_be_built_in(name)?;
        if self.shared(&name.text).or(self.known_local(&name.text)).is_some() {
            let help = "remove one, or rename it";
            return flaw(name.span, format!("`{}` is declared twice", name.text), help);
        }
        Ok(())
    }
}
