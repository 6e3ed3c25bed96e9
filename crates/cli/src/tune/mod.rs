//! `locks tune`: races our locks against glibc's on one command.

mod candidate;
mod metric;
mod race;
mod report;
mod runner;
mod statistics;

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use indicatif::ProgressBar;
use locks_launch::supervise;

use self::candidate::Candidate;
use self::metric::Metric;
use self::race::{FEWEST_ROUNDS, GLIBC, Race, Verdict};
use self::report::Report;
use self::runner::{Outcome, Runner};
use crate::arguments::{self, Locks};
use crate::output;
use crate::run::{Words, warn_if_out_of_reach};

const USUAL_LOCKS: &str = "adaptive,futex-mutex,ttas,barging:mcs,barging:ticket,mcs";
const USUAL_BUDGET: Duration = Duration::from_secs(60);
/// Without `--budget`, even a slow program gets the rounds that a verdict needs.
const ROUNDS_BEYOND_USUAL_BUDGET: usize = 5;
const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// The locks to try beside glibc, or `all`
    #[arg(long, value_name = "A,B,...", default_value = USUAL_LOCKS)]
    #[arg(value_parser = arguments::locks)]
    locks: Locks,
    /// Stop after this long in all [default: 60s, or what five rounds take]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    budget: Option<Duration>,
    /// Stop after this many runs of each lock
    #[arg(long, value_name = "N", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u16).range(FEWEST_ROUNDS as i64..=10_000))]
    rounds: u16,
    /// Stop a run that takes longer [default: five times glibc's time, plus 5s]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    timeout: Option<Duration>,
    /// Rank by the last number in the output that this pattern, or its first group, matches
    #[arg(long, value_name = "REGEX", value_parser = Metric::parse)]
    metric: Option<Metric>,
    /// A higher metric wins (the default)
    #[arg(long, requires = "metric", conflicts_with = "lower_is_better")]
    higher_is_better: bool,
    /// A lower metric wins
    #[arg(long, requires = "metric")]
    lower_is_better: bool,
    /// A shell command to run, untimed, before every run
    #[arg(long, value_name = "CMD")]
    prepare: Option<OsString>,
    /// The program is a server: start it for each run, and measure this shell command instead
    #[arg(long, value_name = "CMD", requires = "ready")]
    load: Option<OsString>,
    /// A shell command that succeeds once the server can take the load
    #[arg(long, value_name = "CMD", requires = "load")]
    ready: Option<OsString>,
    /// How long the server may take to get ready, and to stop
    #[arg(long, value_name = "TIME", default_value = "60s", requires = "load")]
    #[arg(value_parser = arguments::duration)]
    server_timeout: Duration,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    words: Words,
}

pub fn main(args: Args) -> Result<ExitCode> {
    warn_if_out_of_reach(&args.words.program());
    supervise::catch_interruptions();
    let candidates = Candidate::all(&args.locks);
    let mut race = Race::new(candidates.len() - 1);
    let ended = compare(&args, &candidates, &mut race);
    // The rounds that were completed hold, whatever stopped the next one.
    if ended.is_ok() || race.rounds() > 0 {
        let report = Report::new(&args, &candidates, &race);
        if args.json { output::print_json(&report) } else { output::print(&report.to_string()) }?;
    }
    ended?;
    Ok(supervise::conclude(!matches!(race.verdict(), Verdict::TooFewRounds | Verdict::AllFailed)))
}

/// Plays rounds until they, the time or the locks run out.
fn compare(args: &Args, candidates: &[Candidate], race: &mut Race) -> Result<()> {
    let start = Instant::now();
    let mut runner = Runner::new(args, args.budget.map(|budget| start + budget))?;
    let bar = output::progress(PROGRESS_STEPS);
    bar.enable_steady_tick(Duration::from_millis(500));
    bar.set_message("warming up");
    match runner.run(candidates[GLIBC])? {
        Outcome::Measured(_) => {}
        Outcome::Failed(how) => bail!("without any lock of ours, the program {how}"),
        Outcome::Stopped => return Ok(()),
    }

    let has_time = |rounds| {
        args.budget.is_some()
            || start.elapsed() < USUAL_BUDGET
            || rounds < ROUNDS_BEYOND_USUAL_BUDGET
    };
    while race.is_open() && race.rounds() < args.rounds.into() && has_time(race.rounds()) {
        // In a fixed order, each lock would always inherit the same predecessor's leavings.
        let mut order = race.running();
        fastrand::shuffle(&mut order);
        let mut round = vec![None; candidates.len()];
        for (place, &index) in order.iter().enumerate() {
            let name = candidates[index].to_string();
            show(&bar, args, race.rounds() as f64 + place as f64 / order.len() as f64, &name);
            match runner.run(candidates[index])? {
                Outcome::Measured(sample) => round[index] = Some(sample),
                // The round needs glibc, so it gets one more try.
                Outcome::Failed(how) if index == GLIBC => match runner.run(candidates[GLIBC])? {
                    Outcome::Failed(_) => bail!("without any lock of ours, the program {how}"),
                    Outcome::Stopped => return Ok(()),
                    Outcome::Measured(sample) => {
                        bar.suspend(|| output::warn(format_args!("a run on glibc {how}")));
                        round[index] = Some(sample);
                    }
                },
                Outcome::Failed(how) => race.fail(index, how),
                Outcome::Stopped => return Ok(()),
            }
        }
        race.record(round);
    }
    Ok(())
}

/// Moves the bar to whichever of the rounds and the time is nearer its end.
fn show(bar: &ProgressBar, args: &Args, rounds: f64, lock: &str) {
    let mut time = bar.elapsed().div_duration_f64(args.budget.unwrap_or(USUAL_BUDGET));
    if args.budget.is_none() {
        time = time.min(rounds / ROUNDS_BEYOND_USUAL_BUDGET as f64);
    }
    bar.set_position((time.max(rounds / f64::from(args.rounds)) * PROGRESS_STEPS as f64) as u64);
    bar.set_message(format!("round {}: {lock}", rounds as usize + 1));
}
