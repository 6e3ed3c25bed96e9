//! A small language for mutual-exclusion algorithms, which runs on the model checker of
//! [`locks_check`]. It is what `locks check FILE` reads.
//!
//! ```
//! use locks_check::Check;
//! use locks_listing::Listing;
//!
//! let text = "
//! shared held = false
//! lock:
//!   while held: pass
//!   held = true
//! unlock:
//!   held = false
//! ";
//! let listing = Listing::parse("attempt.alg", text)?;
//! let checked = listing.check(&Check::new(2))?;
//! assert_eq!(checked.report.mutual_exclusion, Some(false));
//! # Ok::<(), locks_listing::Mistake>(())
//! ```

mod code;
mod compile;
mod counters;
mod library;
mod mistake;
mod numbers;
mod program;
mod rehearse;
mod run;
mod sync;
mod syntax;

use std::rc::Rc;

use locks_check::automaton::{self, Rehearsal};
use locks_check::{Check, Limit, Memory, Report};

use code::{Code, Instruction};
use counters::Counters;
pub use library::Shipped;
pub use mistake::Mistake;
use mistake::{Flaw, flaw};
use program::Program;
use syntax::{Head, Span, Tree};

/// An algorithm that has been read, and that can be checked for any number of processes.
#[derive(Clone, Debug)]
pub struct Listing {
    origin: String,
    text: String,
    tree: Tree,
    processes: usize,
    claims: Claims,
}

/// What a listing promises besides mutual exclusion, deadlock freedom and its invariants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claims {
    /// It says `claims starvation-free`.
    pub starvation_free: bool,
    /// It says `claims first-come-first-served`.
    pub first_come_first_served: bool,
    /// It says `claims bounded-waiting`, perhaps with the bound.
    pub bounded_waiting: Option<Option<usize>>,
    /// It says `claims deadlock-free-if-all-try`, and so asks for no more than that.
    pub all_keep_trying: bool,
    /// The k of `claims k-exclusion`.
    pub exclusion: Option<usize>,
}

/// What a check of a listing found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The verdicts.
    pub report: Report,
    /// The variables of which each process has its own.
    pub locals: Vec<String>,
    /// Sentences on how the listing was understood.
    pub notes: Vec<String>,
    /// If the search gave up on a value that grows without end, which and where.
    pub growth: Option<String>,
}

impl Listing {
    /// The most bytes that a listing may have.
    pub const LARGEST: usize = 64 << 10;

    /// Reads a listing. `origin` is what a mistake calls it.
    pub fn parse(origin: &str, text: &str) -> Result<Listing, Mistake> {
        if text.len() > Self::LARGEST {
            let message = format!("a listing may have {} KiB at most", Self::LARGEST >> 10);
            let help = "is this the right file? `locks show peterson` prints a listing";
            return flaw(Span::default(), message, help)
                .map_err(|flaw: Flaw| flaw.placed(origin, ""));
        }
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let read = || {
            let tree = syntax::parse(&text)?;
            let processes = compile::processes(&tree.statements)?;
            let claims = compile::claims(&tree.statements, processes)?;
            Ok(Listing { origin: origin.to_owned(), text: text.clone(), tree, processes, claims })
        };
        read().map_err(|flaw: Flaw| flaw.placed(origin, &text))
    }

    /// The text, with plain line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line at which the section of this name starts, if it has one.
    pub fn line_of(&self, section: &str) -> Option<usize> {
        let is_it = |head: &Head| matches!(head, Head::Section(name) if name.text == section);
        let statement = self.tree.statements.iter().find(|statement| is_it(&statement.head))?;
        Some(mistake::line_and_column(&self.text, statement.span.start).0)
    }

    /// What its `processes` line says. Without one, the number of a program's processes if that is
    /// fixed, or else 3 if it uses `n`, and otherwise 2.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// What its `claims` lines say, at its own number of processes.
    pub fn claims(&self) -> Claims {
        self.claims
    }

    /// Runs `check` on it. Names and sizes depend on n, so mistakes in them are found here.
    pub fn check(&self, check: &Check) -> Result<Checked, Mistake> {
        let code = self.compile(check).map_err(|flaw| flaw.placed(&self.origin, &self.text))?;
        let tosses = code.instructions.contains(&Instruction::Coin);
        let mut check = check.clone().chances(tosses).exclusion(code.claims.exclusion.unwrap_or(1));
        if code.claims.all_keep_trying {
            check = check.keep_trying(true);
        }
        if let Some(bound) = code.claims.bounded_waiting {
            check = check.bounded_waiting(bound);
        }
        if let Some(door) = &code.door {
            check = check.fast_path(door);
        }
        let (report, program) = self.search(&check, code);
        if let Some(flaw) = program.flaw.get() {
            return Err(flaw.clone().placed(&self.origin, &self.text));
        }
        let Code { locals, .. } = &program.code;
        Ok(Checked {
            report,
            locals: code::names(locals),
            notes: program.code.notes.clone(),
            growth: program
                .growth
                .get()
                .filter(|_| program.code.counters.passed().is_some())
                .cloned(),
        })
    }

    /// Searches under one plan for the values that grow after another, until none would decide more.
    fn search(&self, check: &Check, mut code: Code) -> (Report, Rc<Program>) {
        code.counters = Counters::new(automaton::setting(check).ticket_bound);
        loop {
            let program =
                Rc::new(Program::new(code.clone(), self.text.clone(), self.tree.code.clone()));
            let counters = &program.code.counters;
            let mut rehearsal = Rehearsal::new(check, program.clone());
            if let Some(next) = counters.rehearse(code.passage.clone(), |it| rehearsal.go_on(it)) {
                code.counters = next;
                continue;
            }
            let mut check = check.clone();
            for (number, invariant) in code.invariants.iter().enumerate() {
                let (name, program) =
                    (format!("line {}", program.line(invariant.span)), program.clone());
                check = check.invariant(name, move |state| program.test(number, state));
            }
            let mut report = automaton::run(&check, program.clone());
            let Some(next) = counters.next(code.passage.clone(), &report) else {
                let search = &mut report.search;
                search.ticket_bound = counters.passed().filter(|_| search.limit_reached.is_some());
                if counters.has_given_up() {
                    search.limit_reached = Some(Limit::Tickets);
                }
                return (report, program);
            };
            code.counters = next;
        }
    }

    fn compile(&self, check: &Check) -> Result<Code, Flaw> {
        let setting = automaton::setting(check);
        let code = compile::compile(
            &self.tree.statements,
            setting.processes,
            setting.memory == Memory::Tso,
        )?;
        rehearse::alone(&code)?;
        Ok(code)
    }
}
