//! `locks tune`: races our locks against glibc's on one command.

mod candidate;
mod metric;
mod quantity;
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
use self::race::{FEWEST_ROUNDS, GLIBC, Race, Rules, Standing};
use self::report::Report;
use self::runner::{Outcome, Runner};
use crate::arguments::{self, Locks};
use crate::output;
use crate::run::{Words, warn_if_out_of_reach};

const USUAL_LOCKS: &str = "adaptive,futex-mutex,ttas,barging:mcs,barging:ticket,mcs";
/// For each stage.
const USUAL_BUDGET: Duration = Duration::from_secs(60);
/// Without `--budget`, even a slow program gets the rounds that a verdict needs.
const FEWEST_ROUNDS_OF_A_STAGE: usize = 5;
const MOST_ROUNDS: u16 = 10_000;
const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// The locks to try beside glibc, or `all`
    #[arg(long, value_name = "A,B,...", default_value = USUAL_LOCKS)]
    #[arg(value_parser = arguments::locks)]
    locks: Locks,
    /// Stop after this long in all [default: twice 60s, or what five rounds of each stage take]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    budget: Option<Duration>,
    /// Stop after this many runs of each lock
    #[arg(long, value_name = "N", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u16).range(FEWEST_ROUNDS as i64..=MOST_ROUNDS.into()))]
    rounds: u16,
    /// Stop a run that takes longer [default: five times glibc's time, plus 5s]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    timeout: Option<Duration>,
    /// Rank by the last number in the output that this pattern, or its first group, matches
    #[arg(long, value_name = "REGEX", value_parser = Metric::parse)]
    metric: Option<Metric>,
    /// A higher metric wins [default, unless it is a time]
    #[arg(long, requires = "metric", conflicts_with = "lower_is_better")]
    higher_is_better: bool,
    /// A lower metric wins
    #[arg(long, requires = "metric")]
    lower_is_better: bool,
    /// Recommend no lock that makes this figure, such as a latency, grow; a pattern as for --metric
    #[arg(long, value_name = "REGEX", value_parser = Metric::parse)]
    guard: Option<Metric>,
    /// How much the guarded figure may grow
    #[arg(long, value_name = "PERCENT", default_value = "10%", requires = "guard")]
    #[arg(value_parser = percentage)]
    guard_slack: f64,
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

fn percentage(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches('%').trim_end().parse().ok();
    number.filter(|it| (0.0..1e6).contains(it)).ok_or("expected a percentage, such as 10%")
}

impl Args {
    fn is_higher_better(&self) -> bool {
        let is_time = self.metric.as_ref().and_then(Metric::unit).is_some_and(|it| it.is_time());
        self.higher_is_better || !self.lower_is_better && !is_time
    }
}

pub fn main(args: Args) -> Result<ExitCode> {
    warn_if_out_of_reach(&args.words.program());
    supervise::catch_interruptions();
    let candidates = Candidate::all(&args.locks);
    let rules = Rules {
        favourite: candidates.iter().position(Candidate::is_default),
        most_runs: args.rounds.into(),
        guard_limit: args.guard.as_ref().map(|_| 1.0 + args.guard_slack / 100.0),
    };
    let mut race = Race::new(candidates.len() - 1, rules);
    let start = Instant::now();
    let ended = compare(&args, &candidates, &mut race);
    let report = Report::new(&args, &candidates, &race, start.elapsed());
    // The rounds that were completed hold, whatever stopped the next one.
    if ended.is_ok() || race.rounds() > 0 {
        if args.json { output::print_json(&report) } else { output::print(&report.to_string()) }?;
    }
    ended?;
    Ok(supervise::conclude(report.has_verdict()))
}

/// Plays rounds until they, the time or the locks run out. The first stage, a duel of the default
/// lock with glibc, gets up to half of a budget.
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

    // When the stage began, and in which round.
    let mut stage = (start, 0);
    while race.is_open() {
        let (was_duel, time, rounds) = (race.is_duel(), stage.0.elapsed(), race.rounds() - stage.1);
        let allowed = args.budget.map_or(USUAL_BUDGET, |all| if was_duel { all / 2 } else { all });
        let is_spent = time >= allowed && rounds >= FEWEST_ROUNDS_OF_A_STAGE;
        if is_spent && !was_duel {
            break;
        } else if is_spent {
            race.end_duel();
        } else if !play_round(&mut runner, candidates, race, &bar)? {
            break;
        }
        if was_duel && !race.is_duel() {
            stage = (Instant::now(), race.rounds());
        }
        let by_time =
            time.div_duration_f64(allowed).min(rounds as f64 / FEWEST_ROUNDS_OF_A_STAGE as f64);
        let done = by_time.max(rounds as f64 / f64::from(args.rounds));
        bar.set_position((done * PROGRESS_STEPS as f64) as u64);
    }
    Ok(())
}

/// Says whether the round was completed.
fn play_round(
    runner: &mut Runner<'_>,
    candidates: &[Candidate],
    race: &mut Race,
    bar: &ProgressBar,
) -> Result<bool> {
    // In a fixed order, each lock would always inherit the same predecessor's leavings.
    let mut order = race.running();
    fastrand::shuffle(&mut order);
    let mut round = vec![None; candidates.len()];
    for index in order {
        bar.set_message(format!("round {}: {}", race.rounds() + 1, candidates[index]));
        match runner.run(candidates[index])? {
            Outcome::Measured(sample) => round[index] = Some(sample),
            // The round needs glibc, so it gets one more try.
            Outcome::Failed(how) if index == GLIBC => match runner.run(candidates[GLIBC])? {
                Outcome::Failed(_) => bail!("without any lock of ours, the program {how}"),
                Outcome::Stopped => return Ok(false),
                Outcome::Measured(sample) => {
                    bar.suspend(|| output::warn(format_args!("a run on glibc {how}")));
                    round[index] = Some(sample);
                }
            },
            Outcome::Failed(how) => race.disqualify(index, Standing::Failed(how)),
            Outcome::Stopped => return Ok(false),
        }
    }
    race.record(round);
    Ok(true)
}
