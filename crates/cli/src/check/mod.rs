//! `locks check`: every interleaving of a lock's own code.

mod room;
mod subject;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use locks_check::{Check, Property, Report, Trace, Violation};
use serde::Serialize;

use crate::output;
use subject::Subject;

const EXIT_STATUS: &str = "\
Exit status: 0 if mutual exclusion, deadlock freedom and all that the lock claims hold, 1 for a \
violation, 2 for bad usage, 3 if the search was inconclusive.";

#[derive(clap::Args)]
#[command(after_help = EXIT_STATUS)]
pub struct Args {
    /// A name from `locks list` or `locks list --flawed`, or `splitter`
    #[arg(value_parser = Subject::parse)]
    name: Subject,
    /// The number of processes [default: 2, or 3 if a flaw needs it]
    #[arg(short = 'n', long, value_name = "N", value_parser = between(1, Check::MOST_PROCESSES))]
    processes: Option<usize>,
    /// What the processes see of each other's writes
    #[arg(long, value_enum, default_value_t = Memory::Sc, ignore_case = true)]
    memory: Memory,
    /// How they wait
    #[arg(long, value_enum, default_value_t = Wait::Spin, ignore_case = true)]
    wait: Wait,
    /// Give the verdicts alone, which is quicker
    #[arg(long)]
    no_costs: bool,
    /// Refuse arrivals from this ticket on, until the lock is idle [default: 5, or N above 2]
    #[arg(long, value_name = "TICKET", value_parser = between(1, 1000))]
    ticket_bound: Option<usize>,
    /// The writes that a store buffer holds [default: 4]
    #[arg(long, value_name = "WRITES", value_parser = between(1, 100))]
    buffer_bound: Option<usize>,
    /// Give up after this many states
    #[arg(long, value_name = "STATES", value_parser = between(1, usize::MAX))]
    max_states: Option<usize>,
    /// Give up at about this much memory [default: half of what is available]
    #[arg(long, value_name = "MIB", value_parser = between(1, usize::MAX >> 20))]
    max_memory: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn between(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least as u64..=most as u64)
}

#[derive(Clone, Copy, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Memory {
    /// Sequential consistency
    Sc,
    /// Store buffers, as on x86
    Tso,
}

#[derive(Clone, Copy, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Wait {
    /// Try again and again
    Spin,
    /// Sleep until woken, so that a lost wake-up is found
    Park,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Pass = 0,
    Violation = 1,
    Inconclusive = 3,
}

#[derive(Serialize)]
struct Findings<'a> {
    name: &'static str,
    processes: usize,
    memory: Memory,
    wait: Wait,
    outcome: Outcome,
    failed_claims: Vec<&'static str>,
    #[serde(flatten)]
    report: &'a Report,
    /// What `trace` violates.
    violated: Option<Property>,
    trace: Option<&'a Trace>,
}

pub fn main(args: Args) -> Result<ExitCode> {
    let Args { name: subject, memory, wait, .. } = args;
    let (name, most) = (subject.name(), subject.most_processes());
    let processes = args.processes.unwrap_or(subject.default_processes());
    if processes > most {
        let hint = subject.for_more().map(|other| format!("; `{other}` takes more"));
        let hint = hint.unwrap_or_default();
        output::tell(format_args!(
            "`{name}` takes {most} processes at most, not {processes}{hint}"
        ));
        return Ok(ExitCode::from(2));
    }
    let report = subject.check(args.check(processes));

    let failed = subject.failed_claims(&report, processes);
    let outcome = match (failed.is_empty(), report.search.limit_reached) {
        (false, _) => Outcome::Violation,
        (true, Some(_)) => Outcome::Inconclusive,
        (true, None) => Outcome::Pass,
    };
    let mut shown: Vec<_> = failed.iter().filter_map(|claim| claim.violation).collect();
    if failed.is_empty() {
        shown.extend(report.violation(Property::StarvationFreedom));
    }
    let findings = Findings {
        name,
        processes,
        memory,
        wait,
        outcome,
        failed_claims: failed.iter().map(|claim| claim.name).collect(),
        report: &report,
        violated: shown.first().map(|violation| violation.property),
        trace: shown.first().map(|violation| &violation.trace),
    };
    if args.json {
        output::print_json(&findings)?;
    } else {
        output::print(&findings.text(&shown))?;
    }
    Ok(ExitCode::from(outcome as u8))
}

impl Args {
    fn check(&self, processes: usize) -> Check {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {msg}");
        let spinner = ProgressBar::new_spinner()
            .with_style(style.expect("the template is well formed"))
            .with_finish(ProgressFinish::AndClear);
        if !spinner.is_hidden() {
            spinner.enable_steady_tick(Duration::from_millis(200));
        }
        let mut check = Check::new(processes)
            .memory(match self.memory {
                Memory::Sc => locks_check::Memory::Sc,
                Memory::Tso => locks_check::Memory::Tso,
            })
            .parking(self.wait == Wait::Park)
            .costs(!self.no_costs)
            .max_states(self.max_states.unwrap_or(usize::MAX))
            .progress(move |found| {
                spinner.set_message(format!("{} states", HumanCount(found as u64)))
            });
        if let Some(bytes) =
            self.max_memory.map(|mib| mib << 20).or(room::available().map(|b| b / 2))
        {
            check = check.max_memory(bytes);
        }
        if let Some(ticket) = self.ticket_bound {
            check = check.ticket_bound(ticket);
        }
        if let Some(writes) = self.buffer_bound {
            check = check.buffer_bound(writes);
        }
        check
    }
}

impl Findings<'_> {
    fn text(&self, shown: &[&Violation]) -> String {
        let Findings { name, processes, report, .. } = self;
        let memory = match self.memory {
            Memory::Sc => "sequential consistency",
            Memory::Tso => "total store order",
        };
        let wait = if self.wait == Wait::Park { "parking" } else { "spinning" };
        let traces: String = shown.iter().map(|violation| format!("{violation}\n\n")).collect();
        let last = match self.outcome {
            Outcome::Pass if shown.is_empty() => format!("PASS: all that {name} claims holds."),
            Outcome::Pass => format!("PASS: {name} does not claim that. All that it claims holds."),
            Outcome::Violation => {
                format!("VIOLATION of {}.", self.failed_claims.join(", ").replace('_', " "))
            }
            Outcome::Inconclusive => {
                "INCONCLUSIVE: try fewer processes, or raise --max-states or --max-memory.".into()
            }
        };
        format!("{name}, n = {processes}, {memory}, {wait}\n\n{report}\n\n{traces}{last}\n")
    }
}
