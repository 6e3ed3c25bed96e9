//! The code of the processes: the two sections of a lock, or each body of a program.

use std::ops::Range;

use locks_check::Check;
use locks_check::automaton::Cast;

use super::locals::Uses;
use super::names::{Meaning, Scope};
use super::{Compiler, Part, Result, margin};
use crate::code::{Entry, Instruction};
use crate::mistake::flaw;
use crate::syntax::{Arithmetic, Head, Members, Name, Span, Statement};

/// The processes that run one piece of code.
#[derive(Clone, Default)]
pub(super) struct Body {
    pub name: String,
    /// Their numbers in the check.
    pub processes: Range<usize>,
    /// What `me` is in each, if they are a group. Otherwise it is the process's number.
    pub ids: Option<Range<i64>>,
    /// From after the `local`s have their values.
    pub instructions: Range<usize>,
    pub uses: Uses,
}

/// The number of a program's processes, if it does not depend on n.
pub(super) fn fixed_count(listing: &[Statement]) -> Result<Option<usize>> {
    let count = |n| Ok(Compiler::new(listing, n)?.members()?.last().map(|it| it.1.processes.end));
    let three: Result<_> = count(3);
    let (three, four) = (three?, count(4)?);
    Ok(three.filter(|_| three == four).map(|count| count.min(Check::MOST_PROCESSES)))
}

impl<'a> Compiler<'a> {
    fn members(&mut self) -> Result<Vec<(&'a Statement, Body)>> {
        let (mut groups, mut first) = (Vec::<(_, Body)>::new(), 0);
        for statement in self.listing {
            let Head::Process(name, members, _) = &statement.head else { continue };
            if groups.iter().any(|(_, other)| other.name == name.text) {
                let help = format!("rename one; for two alike, write `process {}[2]:`", name.text);
                return flaw(name.span, format!("there are two processes `{}`", name.text), help);
            }
            let ids = match members {
                Members::One => None,
                Members::All => Some(0..self.n as i64),
                Members::Group(extent) => Some(self.extent(extent)?),
            };
            let processes =
                first..first + ids.as_ref().map_or(1, |ids| (ids.end - ids.start) as usize);
            first = processes.end;
            groups.push((
                statement,
                Body { name: name.text.clone(), processes, ids, ..Body::default() },
            ));
        }
        Ok(groups)
    }

    /// The processes of a program. A lock has none.
    pub(super) fn groups(&mut self) -> Result<Vec<(&'a Statement, Body)>> {
        let (groups, most) = (self.members()?, Check::MOST_PROCESSES);
        if let Some((statement, _)) = groups.iter().find(|(_, body)| body.processes.end > most) {
            let message = format!("there can be {most} processes at most");
            return flaw(statement.span, message, "a fault that needs more than three is rare");
        }
        let Some((last, body)) = groups.last() else { return Ok(groups) };
        self.code.processes = body.processes.end;
        let (count, n) = (self.code.processes, self.n);
        if count != n
            && fixed_count(self.listing)?.is_some()
            && margin::stated(self.listing)?.is_none()
        {
            let help =
                "to let `-n` choose, make the size of a group `n`, as in `process worker[n]:`";
            return flaw(last.span, format!("this listing has {count} processes, not {n}"), help);
        }
        Ok(groups)
    }

    /// Compiles the code of some processes, which `write` gives after their prologue.
    fn body(&mut self, body: Body, write: impl FnOnce(&mut Self) -> Result) -> Result {
        let (entry, processes) = (self.here(), body.processes.len());
        self.bodies.push(body);
        self.scope = Scope::default();
        self.prologue()?;
        let start = self.here();
        write(self)?;
        let (instructions, uses) = (start..self.here(), std::mem::take(&mut self.uses));
        let excludes = self.code.instructions[instructions.clone()].contains(&Instruction::Leave);
        self.code.entries.extend(vec![Entry { at: entry, excludes }; processes]);
        self.code.passage =
            self.bodies.iter().rev().nth(1).map_or(start, |_| self.code.passage.start)..self.here();
        if let Some(body) = self.bodies.last_mut() {
            (body.instructions, body.uses) = (instructions, uses);
        }
        Ok(())
    }

    pub(super) fn lock(&mut self, lock: Option<&Statement>, unlock: Option<&Statement>) -> Result {
        let end = self.listing.last().map(|last| last.span).unwrap_or_default();
        let missing = |name| {
            let help = "a listing has `lock:` and `unlock:`, or else `process NAME:`; \
                `locks show peterson` prints one";
            flaw(end, format!("there is no `{name}:` section"), help)
        };
        let lock = lock.map_or(missing("lock"), Ok)?;
        self.body(Body { processes: 0..self.n, ..Body::default() }, |compiler| {
            let start = compiler.emit(Instruction::Start, lock.span);
            compiler.part = Part::Lock;
            compiler.routine(&lock.body)?;
            let leave = compiler.emit(Instruction::Leave, unlock.unwrap_or(lock).span);
            if compiler.code.is_endless_work(start, leave) {
                let help = "if it is all that a process does, put the lines `non-critical section` \
                    and `critical section` in it where they lie, and drop `unlock`";
                return flaw(lock.span, "this is an endless loop, which never returns", help);
            }
            let unlock = unlock.map_or(missing("unlock"), Ok)?;
            compiler.part = Part::Unlock;
            compiler.routine(&unlock.body)?;
            compiler.emit(Instruction::Jump(start), unlock.span);
            Ok(())
        })
    }

    pub(super) fn program(&mut self, groups: Vec<(&'a Statement, Body)>) -> Result {
        let mut cast = Cast::default();
        for (statement, body) in groups {
            match body.ids.clone() {
                Some(ids) => cast.names.extend(ids.map(|id| format!("{}[{id}]", body.name))),
                None => cast.names.push(body.name.clone()),
            }
            self.body(body, |compiler| compiler.process(statement))?;
        }
        cast.excludes = self.code.entries.iter().any(|entry| entry.excludes);
        cast.is_lock = self.code.entries.iter().all(|entry| self.code.is_passage(entry.at));
        if !cast.excludes {
            self.must_claim_no_section()?;
        }
        self.note(format!("The processes are: {}.", cast.names.join(", ")));
        self.code.cast = Some(cast);
        Ok(())
    }

    fn process(&mut self, Statement { head, span, body }: &Statement) -> Result {
        self.part = Part::Process;
        if let Head::Process(_, _, Some(id)) = head {
            self.id(id.span)?;
            self.bind(id)?;
        }
        self.routine(body)?;
        if self.has_store_buffers {
            self.emit(Instruction::Fence, *span);
        }
        self.emit(Instruction::End, *span);
        Ok(())
    }

    /// Moves the value on the stack to a local, which `name` stands for from here on.
    pub(super) fn bind(&mut self, name: &Name) -> Result {
        let local = self.local(name)?;
        self.code.locals[local].is_declared = true;
        self.store(local, name.span);
        self.scope.names.push((name.text.clone(), Meaning::Bound(local)));
        Ok(())
    }

    /// The values of `me` in the processes that run this code, and in those beside a lone one.
    pub(super) fn ids(&self, span: Span) -> Result<Range<i64>> {
        let help = match self.part {
            Part::Invariant => "an invariant is about all of them: `all(... for p in 0..n)`",
            Part::Constant | Part::Init => "to set elements one by one, loop in an `init:` section",
            _ => {
                let ids = self.bodies.last().and_then(|body| body.ids.clone());
                return Ok(ids.unwrap_or(0..self.code.processes as i64));
            }
        };
        flaw(span, "no process runs this, so there is no `me`", help)
    }

    /// Leaves `me` on the stack.
    pub(super) fn id(&mut self, span: Span) -> Result {
        let first_id = self.ids(span)?.start;
        self.emit(Instruction::Me, span);
        let group = self.bodies.last().filter(|body| body.ids.is_some());
        self.add(group.map_or(0, |group| first_id - group.processes.start as i64), span);
        Ok(())
    }

    pub(super) fn add(&mut self, amount: i64, span: Span) {
        if amount != 0 {
            self.emit(Instruction::Push(amount), span);
            self.emit(Instruction::Arithmetic(Arithmetic::Add), span);
        }
    }
}
