//! Which searches answer a question about a subject.

use std::rc::Rc;

use anyhow::{Result, bail};
use locks_check::Check;

use crate::findings::heading;
use crate::{Findings, Memory, Options, Registers, Subject, Wait, page};

/// The most states that a page lets its reader walk through, or that a file for Graphviz has.
pub(crate) const MOST_STATES_KEPT: usize = 5000;
/// With fewer states than this, all the verdicts come at once.
const WORTH_TELLING: usize = 50_000;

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
    /// Is given the start of [`Findings::text`] once safety is proved, if the rest will take a while.
    pub on_safety: Rc<dyn Fn(String)>,
}

impl Default for Request {
    fn default() -> Self {
        let (options, progress) = (Options::default(), Rc::new(|_| ()));
        Request {
            options,
            draws: false,
            available_memory: None,
            progress,
            on_safety: Rc::new(|_| ()),
        }
    }
}

impl Request {
    /// Checks `subject`. The error is a [`Mistake`](locks_listing::Mistake) if a listing has one.
    pub fn check<'a>(&self, subject: &'a Subject) -> Result<Findings<'a>> {
        let options = &self.options;
        let mut processes = options.processes.unwrap_or(subject.default_processes());
        self.validate(subject, processes)?;
        let may_repeat = options.processes.is_none() && matches!(subject, Subject::Lock(_));
        let search = self.search(processes);
        let mut found =
            subject.check(if may_repeat { search } else { self.hasty(search, subject) })?;
        if may_repeat && subject.is_flattered_by(&found.0) {
            processes = 3;
            found = subject.check(self.hasty(self.search(processes), subject))?;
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

    /// `check`, which tells of safety as soon as that is proved.
    fn hasty(&self, check: Check, subject: &Subject) -> Check {
        let Options { memory, registers, wait, .. } = self.options;
        let heading = heading(subject.name(), check.processes(), (memory, registers, wait));
        let show = self.on_safety.clone();
        check.on_safety(move |report| {
            if report.search.states >= WORTH_TELLING {
                show(format!("{heading}\n\n{}\n", report.safety()));
            }
        })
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
