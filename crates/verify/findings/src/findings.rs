//! A report beside what was claimed: the outcome, and the traces that are worth showing.

use locks_check::{Limit, ProgramVerdicts, Property, Report, Trace, Violation};
use serde::Serialize;

use crate::subject::Found;
use crate::{Memory, Options, Registers, Subject, Wait};

/// The answer. Its number is the command's exit status.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// All that is claimed holds in every run.
    Pass = 0,
    /// Some run breaks a claim.
    Violation = 1,
    /// Some runs were left out, and no other breaks a claim.
    Inconclusive = 3,
}

/// All that a check found. It serializes as `locks check --json` prints it.
#[derive(Serialize)]
pub struct Findings<'a> {
    name: &'a str,
    pub(crate) processes: usize,
    memory: Memory,
    registers: Registers,
    wait: Wait,
    /// The answer.
    pub outcome: Outcome,
    failed_claims: Vec<&'static str>,
    /// The verdicts.
    #[serde(flatten)]
    pub report: Report,
    /// What `trace` violates.
    violated: Option<Property>,
    trace: Option<Trace>,
    /// How a process is overtaken without end, if one can be.
    bypass_trace: Option<Trace>,
    pub(crate) notes: Vec<String>,
    #[serde(skip)]
    pub(crate) subject: &'a Subject,
    #[serde(skip)]
    pub(crate) shown: Vec<Violation>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(
        options: &Options,
        subject: &'a Subject,
        processes: usize,
        (report, mut notes): Found,
    ) -> Self {
        let failed = subject.failed_claims(&report, processes);
        let outcome = match report.search.limit_reached {
            _ if !failed.is_empty() => Outcome::Violation,
            None => Outcome::Pass,
            Some(_) => Outcome::Inconclusive,
        };
        let mut shown: Vec<_> = failed.iter().filter_map(|claim| claim.violation).collect();
        let bypass = report.violation(Property::BoundedBypass);
        if failed.is_empty() {
            shown.extend(report.violation(Property::StallTolerance));
            shown.extend(report.violation(Property::StarvationFreedom));
        }
        let gravest = shown.first().copied();
        if failed.is_empty() {
            shown.extend(bypass);
        }
        if subject.listing().is_some() && options.wait == Wait::Park {
            notes.push("A listing has no bells: any write wakes a waiter, as if it spun.".into());
        }
        if options.stall && report.program.as_ref().is_some_and(|program| !program.is_lock) {
            notes.push("--stall is a question about locks, and was not asked.".into());
        }
        let mut failed_claims: Vec<_> = failed.iter().map(|claim| claim.name).collect();
        failed_claims.dedup();
        Findings {
            name: subject.name(),
            processes,
            memory: options.memory,
            registers: options.registers,
            wait: options.wait,
            outcome,
            failed_claims,
            violated: gravest.map(|violation| violation.property),
            trace: gravest.map(|violation| violation.trace.clone()),
            bypass_trace: bypass.map(|violation| violation.trace.clone()),
            notes,
            subject,
            shown: shown.into_iter().cloned().collect(),
            report,
        }
    }

    /// What was checked.
    pub fn heading(&self) -> String {
        heading(self.name, self.processes, (self.memory, self.registers, self.wait))
    }

    /// The last line.
    pub fn conclusion(&self) -> String {
        let name = self.name;
        match (self.outcome, self.report.search.limit_reached) {
            (Outcome::Violation, _) => {
                format!("VIOLATION of {}.", self.failed_claims.join(", ").replace('_', " "))
            }
            (Outcome::Pass, _) if let Some(program) = self.program() => self.pass_of(program),
            (Outcome::Pass, _) if self.subject.listing().is_some() => self.pass_of_listing(),
            (Outcome::Pass, _) if self.shown.is_empty() => {
                format!("PASS: all that {name} claims holds.")
            }
            (Outcome::Pass, _) => {
                format!("PASS: {name} does not claim that. All that it claims holds.")
            }
            (Outcome::Inconclusive, limit) => {
                let advice = match limit {
                    Some(Limit::Value) => {
                        " Keep it within bounds, as with `%`, or raise --ticket-bound."
                    }
                    Some(Limit::Buffer) => " Add a fence, or raise --buffer-bound.",
                    Some(Limit::States | Limit::Memory) => {
                        " Try fewer processes, or raise --max-states or --max-memory."
                    }
                    _ => "",
                };
                let runs = self.report.search.left_out().unwrap_or_default();
                format!("INCONCLUSIVE: the search left out {runs}.{advice}")
            }
        }
    }

    fn pass_of_listing(&self) -> String {
        let name = self.name;
        let what = self
            .report
            .exclusion
            .map_or("is a lock".to_owned(), |k| format!("keeps {k}-exclusion"));
        let tries = self.subject.listing().is_some_and(|it| it.claims().all_keep_trying);
        let given = if tries { ", if all keep trying" } else { "" };
        let holds = format!(
            "PASS: {name} {what} for n = {}{given}.",
            self.report.program.as_ref().map_or(self.processes, |it| it.names.len())
        );
        holds + self.starvation()
    }

    /// What is known of a program that is no lock.
    fn program(&self) -> Option<&ProgramVerdicts> {
        self.report.program.as_ref().filter(|program| !program.is_lock)
    }

    fn pass_of(&self, program: &ProgramVerdicts) -> String {
        let excludes = if program.excludes { "keeps its exclusion and " } else { "" };
        let holds = format!("PASS: {} {excludes}never deadlocks.", self.name);
        let values: Vec<_> = program.final_values.iter().map(ToString::to_string).collect();
        match values.is_empty() {
            true => holds + self.starvation(),
            false => format!("{holds} It ends with {}.", values.join("; ")),
        }
    }

    fn starvation(&self) -> &'static str {
        match self.report.starvation_free {
            Some(false) => " It can starve a process, which `claims starvation-free` would forbid.",
            Some(true) => " It starves nobody.",
            None => "",
        }
    }

    /// A run to each way in which a program can end.
    pub(crate) fn endings(&self) -> &[Trace] {
        self.program().map_or(&[], |program| &program.endings)
    }

    /// The report, the traces and the conclusion.
    pub fn text(&self) -> String {
        let notes = (!self.notes.is_empty()).then(|| self.notes.join("\n"));
        let traces = self.shown.iter().map(|violation| violation.to_string());
        // A violation is all that needs reading. The page and the JSON still have these.
        let endings = self.endings().iter().filter(|_| self.outcome != Outcome::Violation);
        let traces = endings.map(|ending| format!("A run to the end:\n\n{ending}")).chain(traces);
        let parts =
            [self.heading(), self.report.to_string()].into_iter().chain(notes).chain(traces);
        parts.chain([self.conclusion()]).collect::<Vec<_>>().join("\n\n") + "\n"
    }
}

pub(crate) fn heading(name: &str, processes: usize, model: (Memory, Registers, Wait)) -> String {
    let memory = match model {
        (_, Registers::Safe, _) => "safe registers",
        (Memory::Sc, ..) => "sequential consistency",
        (Memory::Tso, ..) => "total store order",
    };
    let wait = if model.2 == Wait::Park { "parking" } else { "spinning" };
    format!("{name}, n = {processes}, {memory}, {wait}")
}
