//! What a race showed, as JSON and as text.

use std::{env, fmt};

use locks_launch::supervise;
use locks_text::quote;
use serde::Serialize;

use super::Args;
use super::candidate::Candidate;
use super::race::{CONFIDENCE, FEWEST_ROUNDS, GLIBC, Race, Sample, Standing, Verdict};
use super::statistics::mean;
use crate::arguments::label;
use crate::output::{figure, row, table};

#[derive(Serialize)]
pub struct Report {
    verdict: &'static str,
    /// The verdict as a sentence.
    summary: String,
    recommended: Option<&'static str>,
    recommended_spin: Option<&'static str>,
    command: Option<String>,
    rounds: usize,
    confidence: f64,
    interrupted: bool,
    /// Fastest first, with the failed ones last.
    results: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    #[serde(skip)]
    candidate: Candidate,
    lock: &'static str,
    spin: Option<&'static str>,
    status: &'static str,
    error: Option<String>,
    ratio: Option<f64>,
    interval: Option<[f64; 2]>,
    wall_seconds: Option<f64>,
    cpu_seconds: Option<f64>,
    cores: Option<f64>,
    metric: Option<f64>,
    runs: Vec<Sample>,
}

impl Report {
    pub fn new(args: &Args, candidates: &[Candidate], race: &Race) -> Self {
        let entry = |(index, &candidate)| Entry::new(args, race, index, candidate);
        let mut results: Vec<_> = candidates.iter().enumerate().map(entry).collect();
        let mut recommended = None;
        let (verdict, summary) = match race.verdict() {
            Verdict::Faster(winner) => {
                let Entry { candidate, ratio, .. } = results[winner];
                recommended = Some(candidate);
                let ratio = ratio.unwrap_or_default();
                ("faster", format!("The best lock is {candidate}, at {ratio:.2}x glibc."))
            }
            Verdict::NoDifference => {
                let mut intervals = results.iter().filter_map(|entry| entry.interval);
                let slight = intervals.any(|[low, high]| low > 1.0 + 1e-9 || high < 1.0 - 1e-9);
                let by = if slight { " by enough to matter" } else { "" };
                let other = if results.iter().any(|r| r.error.is_some()) { " other" } else { "" };
                (
                    "no-difference",
                    format!("No{other} lock differs from glibc beyond the noise{by}."),
                )
            }
            Verdict::NoneFaster => {
                ("none-faster", "No lock beats glibc beyond the noise, and some are slower.".into())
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
            command: recommended.map(|winner| command_line(args, winner)),
            rounds: race.rounds(),
            confidence: CONFIDENCE,
            interrupted: supervise::interrupted(),
            results,
        }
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
            Standing::Dropped
                if race.rounds() < args.rounds.into() || runs.len() < race.rounds() =>
            {
                ("dropped", None)
            }
            Standing::Running | Standing::Dropped => ("finished", None),
            Standing::Failed(how) => ("failed", Some(how.clone())),
        };
        Self {
            candidate,
            lock: label(candidate.lock),
            spin: candidate.spin(),
            status,
            error,
            ratio: race.speedup(index),
            interval: race.interval(index).map(|interval| [interval.low, interval.high]),
            wall_seconds,
            cpu_seconds,
            cores: cpu_seconds.zip(wall_seconds).map(|(cpu, wall)| cpu / wall),
            metric: average(|run| run.metric),
            runs,
        }
    }

    fn row(&self) -> Option<Vec<String>> {
        let bound = |bound: f64| if bound < 1000.0 { format!("{bound:.2}") } else { "inf".into() };
        Some(vec![
            self.candidate.to_string(),
            format!("{:.2}x", self.ratio.filter(|_| self.error.is_none())?),
            self.interval.map(|bounds| bounds.map(bound).join(" to ")).unwrap_or_default(),
            self.metric.map(figure).unwrap_or_default(),
            format!("{:.3} s", self.wall_seconds?),
            format!("{:.3} s", self.cpu_seconds?),
            format!("{:.1}", self.cores?),
            self.runs.len().to_string(),
            if self.status == "dropped" { "dropped early" } else { "" }.into(),
        ])
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const METRIC_COLUMN: usize = 3;
        let interval = format!("{:.0}% interval", self.confidence * 100.0);
        let mut rows =
            vec![row(["lock", "vs glibc", &interval, "metric", "wall", "CPU", "cores", "runs"])];
        rows.extend(self.results.iter().filter_map(Entry::row));
        let mut align = String::from("<>>>>>>><");
        if self.results.iter().all(|entry| entry.metric.is_none()) {
            rows.iter_mut().for_each(|row| drop(row.remove(METRIC_COLUMN)));
            align.remove(METRIC_COLUMN);
        }
        if self.rounds > 0 {
            writeln!(f, "{}", table(&align, &rows))?;
        }
        for entry in &self.results {
            if let Some(how) = &entry.error {
                writeln!(f, "Under {}, the program {how}", entry.candidate)?;
            }
        }
        if self.interrupted {
            writeln!(f, "Interrupted in round {}.", self.rounds + 1)?;
        }
        writeln!(f, "{}", self.summary)?;
        self.command.iter().try_for_each(|command| writeln!(f, "\n    {command}"))
    }
}
