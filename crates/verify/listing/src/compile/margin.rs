//! What a listing's margin says of the listing as a whole: its sections, its n and its claims.

use locks_check::Check;

use super::{Compiler, Result, compile};
use crate::Claims;
use crate::mistake::{flaw, nearest};
use crate::syntax::{Claim, Head, Statement, contains};

const CLAIMS: &str = "write `starvation-free`, `first-come-first-served`, `bounded-waiting`, \
    `deadlock-free-if-all-try` or `2-exclusion`";

/// `init:`, `lock:` and `unlock:`. Also refuses what cannot stand at the margin.
pub(super) fn sections(listing: &[Statement]) -> Result<[Option<&Statement>; 3]> {
    const NAMES: [&str; 3] = ["init", "lock", "unlock"];
    let mut sections = [None; 3];
    let is_program = listing.iter().any(|it| matches!(it.head, Head::Process(..)));
    let mut has_code = false;
    for statement in listing {
        has_code |= !statement.body.is_empty();
        let help = match &statement.head {
            Head::Section(name) => {
                let number = NAMES.iter().position(|&known| known == name.text).unwrap_or_default();
                if is_program && number > 0 {
                    let help = format!("write `procedure {0}():`, and call `{0}()`", name.text);
                    return flaw(name.span, "a listing with processes has no such section", help);
                }
                if sections[number].replace(statement).is_some() {
                    let help = "to give each process code of its own, write `process NAME:`";
                    return flaw(name.span, format!("there are two `{}:`s", name.text), help);
                }
                continue;
            }
            Head::Label(name) => {
                let help = match nearest(&name.text, NAMES) {
                    Some(meant) => format!("did you mean `{meant}:`?"),
                    None => format!(
                        "write `process {}:`; or `lock:` and `unlock:`, between which the \
                         critical section lies",
                        name.text
                    ),
                };
                return flaw(name.span, format!("there is no section `{}:`", name.text), help);
            }
            Head::Assign(place, ..) if ["n", "N"].contains(&place.name.text.as_str()) => {
                "the number of processes is given by a line such as `processes 3`"
            }
            Head::Assign(..) if !has_code => {
                "to declare it, put `shared` first; or give it its value in an `init` section"
            }
            Head::Local(_) => continue,
            head if head.is_declaration() => continue,
            _ => "put it in a process, or in `lock` or `unlock`",
        };
        return flaw(statement.span, "this statement is in no section", help);
    }
    Ok(sections)
}

/// What the `processes` line says, if it does not depend on n itself.
pub(super) fn stated(listing: &[Statement]) -> Result<Option<usize>> {
    let mut lines = listing.iter().filter_map(|statement| match &statement.head {
        Head::Processes(count) => Some((statement.span, count)),
        _ => None,
    });
    let Some((_, count)) = lines.next() else { return Ok(None) };
    if let Some((span, _)) = lines.next() {
        return flaw(span, "`processes` is given twice", "remove one");
    }
    let at = |n| Compiler::new(listing, n)?.constant(count);
    let most = Check::MOST_PROCESSES;
    match (at(3)?, at(4)?) {
        (three, four) if three != four => Ok(None),
        (count, _) if (1..=most as i64).contains(&count) => Ok(Some(count as usize)),
        _ => {
            let help = "write `processes 3`; `-n` chooses another number";
            flaw(count.span, format!("there can be from 1 to {most} processes"), help)
        }
    }
}

/// The n at which a listing is checked unless another is asked for.
pub(crate) fn processes(listing: &[Statement]) -> Result<usize> {
    let by_use = || 2 + usize::from(compile(listing, 3, false).is_ok_and(|code| code.uses_n));
    Ok(stated(listing)?.or(super::process::fixed_count(listing)?).unwrap_or_else(by_use))
}

/// What the `claims` lines say for this n.
pub(crate) fn claims(listing: &[Statement], n: usize) -> Result<Claims> {
    Compiler::new(listing, n)?.claims()
}

impl Compiler<'_> {
    pub(super) fn claims(&mut self) -> Result<Claims> {
        let mut claims = Claims::default();
        let all = self.listing.iter().flat_map(|statement| match &statement.head {
            Head::Claims(all) => &all[..],
            _ => &[],
        });
        for Claim { name, number } in all {
            let number = number.as_ref().map(|number| self.constant(number)).transpose()?;
            let Ok(number) = number.map(usize::try_from).transpose() else {
                return flaw(name.span, "its number is below zero", "give a count");
            };
            match name.text.as_str() {
                "mutual-exclusion" | "deadlock-free" => {}
                "exclusion" if number > Some(0) => claims.exclusion = number,
                "starvation-free" => claims.starvation_free = true,
                "bounded-waiting" => claims.bounded_waiting = Some(number),
                "deadlock-free-if-all-try" => claims.all_keep_trying = true,
                "first-come-first-served" | "fcfs" => {
                    if !contains(self.listing, &|head| *head == Head::Doorway) {
                        let help = "put a line `doorway` before the process first waits";
                        let message = "who came first is not defined without a doorway";
                        return flaw(name.span, message, help);
                    }
                    claims.first_come_first_served = true;
                }
                other => return flaw(name.span, format!("`{other}` cannot be claimed"), CLAIMS),
            }
        }
        Ok(claims)
    }

    /// A program that marks no critical section can claim nothing about one.
    pub(super) fn must_claim_no_section(&self) -> Result {
        let about_it =
            ["mutual-exclusion", "exclusion", "bounded-waiting", "first-come-first-served", "fcfs"];
        for statement in self.listing {
            if let Head::Claims(all) = &statement.head
                && let Some(claim) = all.iter().find(|it| about_it.contains(&it.name.text.as_str()))
            {
                let help = "put a line `critical section` where it lies";
                return flaw(claim.name.span, "no process has a critical section", help);
            }
        }
        Ok(())
    }
}
