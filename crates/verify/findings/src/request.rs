//! Which searches answer a question about a subject.

use std::rc::Rc;

use anyhow::{Result, bail};
use locks_check::Check;

use crate::{Findings, Memory, Options, Registers, Subject, Wait, page};

/// The most states that a page lets its reader walk through, or that a file for Graphviz has.
pub(crate) const MOST_STATES_KEPT: usize = 5000;

/// A check to be made.
#[derive(Clone)]
pub struct Request {
    /// What the user chose.
    pub options: Options,
    /// Whether to keep the states, for a page or a diagram.
    pub draws: bool,
    /// The bytes that the machine can spare.
    pub available_memory: Option<usize>,
    /// Is told now and then how many states have been found.
    pub progress: Rc<dyn Fn(usize)>,
}

impl Default for Request {
    fn default() -> Self {
        let (options, progress) = (Options::default(), Rc::new(|_| ()));
        Request { options, draws: false, available_memory: None, progress }
    }
}

impl Request {
    /// Checks `subject`. The error is a [`Mistake`](locks_listing::Mistake) if a listing has one.
    pub fn check<'a>(&self, subject: &'a Subject) -> Result<Findings<'a>> {
        let options = &self.options;
        let mut processes = options.processes.unwrap_or(subject.default_processes());
        self.validate(subject, processes)?;
        let mut found = subject.check(self.search(processes))?;
        if options.processes.is_none() && subject.is_flattered_by(&found.0) {
            processes = 3;
            found = subject.check(self.search(processes))?;
        }
        // Tickets that never start again bound the passages too, and n of those show too little.
        let search = &found.0.search;
        if options.ticket_bound.is_none()
            && search.ran_out_of_tickets
            && search.ticket_bound < Some(processes + 3)
        {
            found = subject.check(self.search(processes).ticket_bound(processes + 3))?;
        }
        Ok(Findings::new(options, subject, processes, found))
    }

    /// One page that steps through the traces.
    ///
    /// It needs a listing to point into, so it shows the one for a Rust lock where it can. That has
    /// no fences and no bells, so it stands for the lock in the plainest setting only.
    pub fn page(&self, findings: &Findings<'_>) -> Result<String> {
        let Options { memory, registers, wait, .. } = self.options;
        let is_plain = (memory, registers, wait) == (Memory::Sc, Registers::Atomic, Wait::Spin);
        let Some(listing) = findings.subject.as_listing().filter(|_| is_plain) else {
            return page::render(findings);
        };
        let found = listing.check(self.search(findings.processes))?;
        page::render(&Findings::new(&self.options, &listing, findings.processes, found))
    }

    fn validate(&self, subject: &Subject, processes: usize) -> Result<()> {
        let options = &self.options;
        let (name, most) = (subject.name(), subject.most_processes());
        if processes > most {
            let hint = subject.for_more().map(|other| format!("; `{other}` takes more"));
            bail!(
                "`{name}` takes {most} processes at most, not {processes}{}",
                hint.unwrap_or_default()
            );
        }
        if options.registers == Registers::Safe && options.memory == Memory::Tso {
            bail!(
                "--registers safe and --memory tso are two models of memory; check each by itself"
            );
        }
        if options.stall && matches!(subject, Subject::Splitter) {
            bail!("--stall is for locks; a splitter's `wait-free` answers the same question");
        }
        if matches!(subject, Subject::Companion(_))
            && (options.stall || options.registers == Registers::Safe)
        {
            bail!("that question is for mutexes, and `{name}` is checked as a finite program");
        }
        Ok(())
    }

    fn search(&self, processes: usize) -> Check {
        let (options, progress) = (&self.options, self.progress.clone());
        let mut check = Check::new(processes)
            .memory(match options.memory {
                _ if options.registers == Registers::Safe => locks_check::Memory::Safe,
                Memory::Sc => locks_check::Memory::Sc,
                Memory::Tso => locks_check::Memory::Tso,
            })
            .parking(options.wait == Wait::Park)
            .costs(!options.no_costs)
            .stalls(options.stall)
            .diagram(if self.draws { MOST_STATES_KEPT } else { 0 })
            .max_states(options.max_states.unwrap_or(usize::MAX))
            .progress(move |found| progress(found));
        if let Some(bytes) =
            options.max_memory.map(|mib| mib << 20).or(self.available_memory.map(|b| b / 2))
        {
            check = check.max_memory(bytes);
        }
        if let Some(ticket) = options.ticket_bound {
            check = check.ticket_bound(ticket);
        }
        if let Some(writes) = options.buffer_bound {
            check = check.buffer_bound(writes);
        }
        check
    }
}
