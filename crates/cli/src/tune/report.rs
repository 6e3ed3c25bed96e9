//! What a race showed, as JSON and as text.

use std::time::Duration;
use std::{env, fmt};

use locks_launch::supervise;
use locks_text::quote;
use serde::Serialize;

use super::candidate::Candidate;
use super::metric::Metric;
use super::race::{CONFIDENCE, FEWEST_ROUNDS, GLIBC, Race, SMALL, Sample, Standing, Verdict};
use super::statistics::{Interval, mean};
use super::{Args, MOST_ROUNDS};
use crate::arguments::label;
use crate::output::{figure, row, table};

#[derive(Serialize)]
pub struct Report {
    verdict: &'static str,
    /// The verdict as a sentence.
    summary: String,
    recommended: Option<&'static str>,
    recommended_spin: Option<&'static str>,
    recommended_replace: Option<String>,
    command: Option<String>,
    needed: Option<Needed>,
    metric_unit: Option<String>,
    rounds: usize,
    confidence: f64,
    interrupted: bool,
    /// Fastest first, with the failed ones last.
    results: Vec<Entry>,
}

/// What it would take to reach a verdict.
#[derive(Serialize)]
struct Needed {
    runs: usize,
    seconds: f64,
}

#[derive(Serialize)]
struct Entry {
    #[serde(skip)]
    candidate: Candidate,
    lock: &'static str,
    spin: Option<&'static str>,
    replace: Option<String>,
    status: &'static str,
    error: Option<String>,
    ratio: Option<f64>,
    interval: Option<[f64; 2]>,
    wall_seconds: Option<f64>,
    cpu_seconds: Option<f64>,
    cores: Option<f64>,
    metric: Option<f64>,
    guard_ratio: Option<f64>,
    guard_interval: Option<[f64; 2]>,
    runs: Vec<Sample>,
}

impl Report {
    /// `took` is the time that the race took.
    pub fn new(args: &Args, candidates: &[Candidate], race: &Race, took: Duration) -> Self {
        let entry = |(index, &candidate)| Entry::new(args, race, index, candidate);
        let mut results: Vec<_> = candidates.iter().enumerate().map(entry).collect();
        let (mut recommended, mut needed) = (None, None);
        let small = format!("{:.0}%", (SMALL - 1.0) * 100.0);
        let any = |status: &[&str]| results.iter().any(|entry| status.contains(&entry.status));
        let other = if any(&["failed", "untried", "breaks-guard"]) { " other" } else { "" };
        let (verdict, summary) = match race.verdict() {
            Verdict::Faster(winner) => {
                let Entry { candidate, ratio, .. } = results[winner];
                recommended = Some(candidate);
                let ratio = ratio.unwrap_or_default();
                ("faster", format!("The best lock is {candidate}, at {ratio:.2}x glibc."))
            }
            Verdict::NoDifference if !any(&["breaks-guard"]) => (
                "no-difference",
                format!("No{other} lock differs from glibc by as much as {small}."),
            ),
            Verdict::NoDifference | Verdict::NoneFaster => {
                ("none-faster", format!("No{other} lock beats glibc by as much as {small}."))
            }
            Verdict::Unclear { lock, runs } => {
                let all_runs: usize = (0..candidates.len()).map(|index| race.runs(index)).sum();
                // A duel with glibc takes two runs a round, after one to warm up.
                let seconds = took.as_secs_f64() * (2 * runs + 1) as f64 / (all_runs + 1) as f64;
                needed = Some(Needed { runs, seconds });
                ("inconclusive", results[lock].unclear(runs, seconds))
            }
            Verdict::TooFewRounds => {
                let advice = if args.budget.is_some() { "; raise --budget" } else { "" };
                ("inconclusive", format!("No verdict: that takes {FEWEST_ROUNDS} rounds{advice}."))
            }
            Verdict::AllFailed => ("failed", "The program failed under every lock tried.".into()),
        };
        let rank = |entry: &Entry| entry.ratio.filter(|_| entry.error.is_none()).unwrap_or(0.0);
        results.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        Self {
            verdict,
            summary,
            recommended: recommended.map(|winner| label(winner.lock)),
            recommended_spin: recommended.and_then(Candidate::spin),
            recommended_replace: recommended.and_then(Candidate::replace),
            needed,
            metric_unit: args.metric.as_ref().and_then(Metric::unit).map(|unit| unit.name.clone()),
            command: recommended.map(|winner| command_line(args, winner)),
            rounds: race.rounds(),
            confidence: CONFIDENCE,
            interrupted: supervise::interrupted(),
            results,
        }
    }

    pub fn has_verdict(&self) -> bool {
        !matches!(self.verdict, "inconclusive" | "failed")
    }
}

/// The command that repeats the winning runs, with `locks` spelt as the user spelt it.
fn command_line(args: &Args, winner: Candidate) -> String {
    let us = env::args_os().next().unwrap_or_else(|| "locks".into());
    let seats = env::var_os("LOCKS_SEATS").filter(|seats| !seats.is_empty());
    let seats = seats.map(|seats| format!(" --seats {}", quote(&seats))).unwrap_or_default();
    let program: Vec<_> = args.words.program().words().iter().map(|word| quote(word)).collect();
    format!("{} run --lock {winner}{seats} -- {}", quote(&us), program.join(" "))
}

impl Entry {
    fn new(args: &Args, race: &Race, index: usize, candidate: Candidate) -> Self {
        let runs: Vec<_> = race.contenders[index].samples.iter().flatten().copied().collect();
        let average = |field: fn(&Sample) -> Option<f64>| {
            Some(mean(runs.iter().filter_map(field))).filter(|mean| !mean.is_nan())
        };
        let wall_seconds = average(|run| Some(run.wall_seconds));
        let cpu_seconds = average(|run| Some(run.cpu_seconds));
        let (status, error) = match &race.contenders[index].standing {
            Standing::Running if index == GLIBC => ("baseline", None),
            Standing::Failed(how) => ("failed", Some(how.clone())),
            Standing::BreaksGuard => ("breaks-guard", None),
            Standing::Dropped if runs.len() < args.rounds.into() => ("dropped", None),
            _ if runs.len() < FEWEST_ROUNDS => ("untried", None),
            _ => ("finished", None),
        };
        let bounds = |interval: Interval| [interval.low, interval.high];
        Self {
            candidate,
            lock: label(candidate.lock),
            spin: candidate.spin(),
            replace: candidate.replace(),
            status,
            error,
            ratio: race.speedup(index),
            interval: race.interval(index).map(bounds),
            wall_seconds,
            cpu_seconds,
            cores: cpu_seconds.zip(wall_seconds).map(|(cpu, wall)| cpu / wall),
            metric: average(|run| run.metric),
            guard_ratio: race.guard_interval(index).map(|interval| interval.estimate),
            guard_interval: race.guard_interval(index).map(bounds),
            runs,
        }
    }

    /// Says what is known of it, and how to learn more.
    fn unclear(&self, runs: usize, seconds: f64) -> String {
        let (candidate, speed) = (self.candidate, range(self.interval));
        let guard = self
            .guard_interval
            .map(|it| format!(", with {} times its guarded figure", range(Some(it))));
        let known = format!(
            "Inconclusive: {candidate} is at {speed} times glibc{}.",
            guard.unwrap_or_default()
        );
        if runs > MOST_ROUNDS.into() {
            return format!("{known} The runs vary too much to tell; make each one longer.");
        }
        let time = match seconds {
            ..120.0 => format!("{:.0}s", seconds.ceil()),
            _ => format!("{:.0}m", (seconds / 60.0).ceil()),
        };
        let (lock, made) = (self.lock, self.runs.len());
        format!(
            "{known}\nTo tell would take about {runs} runs of it instead of {made}, or {time} beside \
             glibc alone: try --locks {lock} --rounds {runs} --budget {:.0}s.",
            (4.0 * seconds).ceil()
        )
    }

    fn row(&self, unit: &str) -> Option<Vec<String>> {
        Some(vec![
            self.candidate.to_string(),
            format!("{:.2}x", self.ratio.filter(|_| self.error.is_none())?),
            range(self.interval),
            self.metric
                .map(|it| format!("{} {unit}", figure(it)).trim_end().into())
                .unwrap_or_default(),
            range(self.guard_interval),
            format!("{:.3} s", self.wall_seconds?),
            format!("{:.3} s", self.cpu_seconds?),
            format!("{:.1}", self.cores?),
            self.runs.len().to_string(),
            match self.status {
                "dropped" => "dropped early",
                "breaks-guard" => "breaks the guard",
                _ => "",
            }
            .into(),
        ])
    }
}

fn range(interval: Option<[f64; 2]>) -> String {
    let bound = |bound: f64| if bound < 1000.0 { format!("{bound:.2}") } else { "inf".into() };
    interval.map(|bounds| bounds.map(bound).join(" to ")).unwrap_or_default()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const GUARD_AND_METRIC_COLUMNS: [usize; 2] = [4, 3];
        let interval = format!("{:.0}% interval", self.confidence * 100.0);
        let heads =
            ["lock", "vs glibc", &interval, "metric", "guard", "wall", "CPU", "cores", "runs"];
        let mut rows = vec![row(heads)];
        let unit = self.metric_unit.as_deref().unwrap_or_default();
        rows.extend(self.results.iter().filter_map(|entry| entry.row(unit)));
        let mut align = String::from("<>>>>>>>><");
        for column in GUARD_AND_METRIC_COLUMNS {
            if rows[1..].iter().all(|row| row[column].is_empty()) {
                rows.iter_mut().for_each(|row| drop(row.remove(column)));
                align.remove(column);
            }
        }
        if self.rounds > 0 {
            writeln!(f, "{}", table(&align, &rows))?;
        }
        for entry in &self.results {
            if let Some(how) = &entry.error {
                writeln!(f, "Under {}, the program {how}", entry.candidate)?;
            }
        }
        let names = |status| {
            let entries = self.results.iter().filter(move |entry| entry.status == status);
            entries.map(|entry| entry.candidate.to_string()).collect::<Vec<_>>().join(", ")
        };
        if self.rounds >= FEWEST_ROUNDS && !names("untried").is_empty() {
            writeln!(f, "There was no time to judge {}.", names("untried"))?;
        }
        if !names("breaks-guard").is_empty() {
            writeln!(f, "The guarded figure grew too much under {}.", names("breaks-guard"))?;
        }
        if self.interrupted {
            writeln!(f, "Interrupted in round {}.", self.rounds + 1)?;
        }
        writeln!(f, "{}", self.summary)?;
        self.command.iter().try_for_each(|command| writeln!(f, "\n    {command}"))
    }
}
