//! The benchmark's measurements, and their summary as JSON and as a table.

use std::fmt;

use locks_simulator::workload::{Latency, Section, Workload};
use locks_simulator::{Machine, Outcome, Subject};
use serde::Serialize;

use crate::arguments::{GLIBC, distinct};
use crate::output::{figure, row, table};

/// One workload, with the measurements of glibc and then of each lock.
pub(super) struct Cell {
    pub section: Section,
    pub threads: u16,
    pub series: Vec<Series>,
}

pub(super) struct Series {
    pub subject: Subject,
    /// One for each round, up to the first error.
    pub samples: Vec<Sample>,
    pub error: Option<String>,
}

impl Cell {
    pub fn new(
        section: Section,
        threads: u16,
        subjects: impl IntoIterator<Item = Subject>,
    ) -> Self {
        let empty = |subject| Series { subject, samples: Vec::new(), error: None };
        Self { section, threads, series: subjects.into_iter().map(empty).collect() }
    }
}

impl Series {
    pub fn record(&mut self, round: Result<Sample, String>) {
        match round {
            Ok(sample) => self.samples.push(sample),
            Err(error) => self.error = Some(error),
        }
    }

    /// A lock that failed once has no speed worth reporting.
    fn sound_samples(&self) -> impl Iterator<Item = &Sample> {
        self.samples.iter().filter(|_| self.error.is_none())
    }
}

pub(super) struct Sample {
    ops_per_second: f64,
    cpu_ns_per_op: f64,
    cores: f64,
    slowest_share: f64,
    latency: Option<Latency>,
    insight: Option<Insight>,
}

/// What only a simulation can tell.
#[derive(Clone, Copy, Serialize)]
struct Insight {
    transfers_per_op: f64,
    sleeps_per_op: f64,
    longest_wait_ns: f64,
}

impl Sample {
    pub fn new(
        passages: &[usize],
        wall_seconds: f64,
        cpu_seconds: f64,
        latency: Option<Latency>,
    ) -> Self {
        let ops = passages.iter().sum::<usize>() as f64;
        let fewest = passages.iter().min().copied().unwrap_or_default();
        Self {
            ops_per_second: ops / wall_seconds,
            cpu_ns_per_op: cpu_seconds * 1e9 / ops,
            cores: cpu_seconds / wall_seconds,
            slowest_share: fewest as f64 * passages.len() as f64 / ops,
            latency,
            insight: None,
        }
    }

    pub fn simulated(outcome: &Outcome) -> Self {
        let ops = outcome.passages.iter().sum::<usize>() as f64;
        let insight = Some(Insight {
            transfers_per_op: outcome.transfers as f64 / ops,
            sleeps_per_op: outcome.sleeps as f64 / ops,
            longest_wait_ns: outcome.longest_wait.as_nanos() as f64,
        });
        Self {
            insight,
            ..Self::new(&outcome.passages, outcome.seconds, outcome.cpu_seconds, outcome.latency)
        }
    }
}

#[derive(Serialize)]
pub(super) struct Results {
    simulated: bool,
    /// The machine that was simulated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<Machine>,
    pub cores: u16,
    #[serde(flatten)]
    pub workload: Workload,
    pub results: Vec<Row>,
}

/// The medians of one lock on one workload.
#[derive(Serialize)]
pub(super) struct Row {
    pub lock: String,
    pub threads: u16,
    #[serde(flatten)]
    pub section: Section,
    pub ops_per_second: Option<f64>,
    ratio: Option<f64>,
    cpu_ns_per_op: Option<f64>,
    cores: Option<f64>,
    slowest_share: Option<f64>,
    #[serde(flatten)]
    latency: Option<Latency>,
    #[serde(flatten)]
    insight: Option<Insight>,
    error: Option<String>,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// A simulated figure, of which only the first digit means anything.
fn roughly(value: f64) -> String {
    match format!("{value:.0e}").parse().unwrap_or(value) {
        0.0 => "0".into(),
        ..0.1 => "<0.1".into(),
        rounded => format!("~{rounded}"),
    }
}

impl Row {
    fn new(cell: &Cell, series: &Series) -> Self {
        let middle = |field: fn(&Sample) -> f64| median(series.sound_samples().map(field));
        let beside_glibc = series.sound_samples().zip(cell.series[0].sound_samples());
        let insights = || series.sound_samples().filter_map(|sample| sample.insight);
        let insight = || {
            Some(Insight {
                transfers_per_op: median(insights().map(|insight| insight.transfers_per_op))?,
                sleeps_per_op: median(insights().map(|insight| insight.sleeps_per_op))?,
                longest_wait_ns: insights()
                    .map(|insight| insight.longest_wait_ns)
                    .reduce(f64::max)?,
            })
        };
        let latencies = || series.sound_samples().filter_map(|sample| sample.latency);
        let latency = median(latencies().map(|latency| latency.mean_ns))
            .zip(median(latencies().map(|latency| latency.p99_ns)));
        Self {
            latency: latency.map(|(mean_ns, p99_ns)| Latency { mean_ns, p99_ns }),
            insight: insight(),
            lock: series.subject.to_string(),
            threads: cell.threads,
            section: cell.section,
            ops_per_second: middle(|sample| sample.ops_per_second),
            ratio: median(beside_glibc.map(|(ours, its)| ours.ops_per_second / its.ops_per_second)),
            cpu_ns_per_op: middle(|sample| sample.cpu_ns_per_op),
            cores: middle(|sample| sample.cores),
            slowest_share: middle(|sample| sample.slowest_share),
            error: series.error.clone(),
        }
    }

    fn cells(&self) -> Vec<String> {
        let missing = if self.error.is_some() { "failed" } else { "-" };
        let show = |value: Option<f64>, measured: fn(f64) -> String| {
            value.map(if self.insight.is_some() { roughly } else { measured })
        };
        let hundredths = |value| format!("{value:.2}");
        let mut cells = vec![
            self.section.to_string(),
            self.threads.to_string(),
            self.lock.clone(),
            show(self.ops_per_second.map(|ops| ops / 1e6), figure).unwrap_or(missing.into()),
            show(self.ratio, hundredths).map(|ratio| ratio + "x").unwrap_or_default(),
            show(self.cpu_ns_per_op, figure).unwrap_or_default(),
            self.cores.map(|cores| format!("{cores:.1}")).unwrap_or_default(),
            show(self.slowest_share, hundredths).unwrap_or_default(),
        ];
        if let Some(Insight { transfers_per_op, sleeps_per_op, longest_wait_ns }) = self.insight {
            cells.extend([transfers_per_op, sleeps_per_op, longest_wait_ns / 1e6].map(roughly));
        }
        if let Some(Latency { mean_ns, p99_ns }) = self.latency {
            cells.extend(
                [mean_ns, p99_ns].into_iter().filter_map(|ns| show(Some(ns / 1e3), figure)),
            );
        }
        cells
    }
}

impl Results {
    pub fn new(cores: u16, workload: Workload, machine: Option<Machine>, cells: &[Cell]) -> Self {
        let rows = cells.iter().flat_map(|cell| cell.series.iter().map(|s| Row::new(cell, s)));
        Self { simulated: machine.is_some(), machine, cores, workload, results: rows.collect() }
    }

    /// glibc and the locks, in the order given.
    pub fn locks(&self) -> Vec<&str> {
        distinct(self.results.iter().map(|row| row.lock.as_str()))
    }

    /// A line for each measurement that went wrong.
    pub fn failures(&self) -> impl Iterator<Item = String> {
        self.results.iter().filter_map(|Row { lock, threads, section, error, .. }| {
            let kind = if self.simulated { "simulated " } else { "" };
            Some(format!("{kind}{lock}, {threads} threads, section {section}: {}", error.as_ref()?))
        })
    }

    /// All that a simulation can conclude. It has understated a lock by a factor of under four, so
    /// a quarter of glibc's speed is beyond that error.
    fn collapses(&self) -> String {
        let fallen = self.results.iter().filter(|row| row.ratio.is_some_and(|ratio| ratio < 0.25));
        let locks = distinct(fallen.map(|row| row.lock.as_str())).join(", ");
        format!(
            "Collapses, to under a quarter of glibc's speed: {}.\n\
             The figures can be wrong severalfold, so they do not rank the locks that hold up.",
            if locks.is_empty() { "none" } else { &locks }
        )
    }

    fn overall(&self, lock: &str) -> Option<Vec<String>> {
        let rows = self.results.iter().filter(|row| row.lock == lock && lock != GLIBC);
        let ratios: Vec<f64> = rows.map(|row| row.ratio).collect::<Option<_>>()?;
        let worst = ratios.iter().copied().reduce(f64::min)?;
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        Some(row([lock, &format!("{mean:.2}x"), &format!("{worst:.2}x")]))
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![row([
            "section",
            "threads",
            "lock",
            "Mops/s",
            "vs glibc",
            "CPU ns/op",
            "cores",
            "share",
        ])];
        if let Some(machine) = &self.machine {
            writeln!(f, "Simulated, not measured: {machine}\n")?;
            rows[0].extend(row(["transfers", "sleeps", "wait ms"]));
        }
        let is_timed = self.workload == Workload::Occasional;
        if is_timed {
            rows[0].extend(row(["mean µs", "p99 µs"]));
        }
        for cell in self.results.chunk_by(|a, b| (a.section, a.threads) == (b.section, b.threads)) {
            rows.extend(cell.iter().map(Row::cells).chain([Vec::new()]));
        }
        f.write_str(&table(">><>>>>>>>>>>", &rows))?;

        let steps = match self.workload {
            Workload::HandOff => "steps of about 1 ns in a job/between a client's jobs",
            _ => "steps of about 1 ns inside/outside the lock",
        };
        let legend = [
            ["section", steps],
            ["cores", "how many were busy; near 1.0, the threads hardly met"],
            ["share", "the slowest thread's passages, as a part of an even share"],
            ["transfers", "cache lines fetched for each passage, the kernel's included"],
            ["sleeps", "sleeps in the kernel for each passage"],
            ["wait ms", "the longest that one call waited for the lock"],
        ];
        let mut legend = legend.map(row)[..if self.simulated { 6 } else { 3 }].to_vec();
        if is_timed {
            legend.push(row(["mean, p99", "how long the occasional thread's passages took"]));
        }
        writeln!(f, "{}", table("<<", &legend))?;

        if self.simulated {
            return writeln!(f, "{}", self.collapses());
        }
        let mut rows = vec![row(["vs glibc", "geometric mean", "worst"])];
        rows.extend(self.locks().into_iter().filter_map(|lock| self.overall(lock)));
        if rows.len() > 1 {
            f.write_str(&table("<>>", &rows))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simulated_figure_has_one_digit() {
        let shown = [0.0, 0.004, 0.26, 0.97, 13.72, 2626.0].map(roughly);
        assert_eq!(shown, ["0", "<0.1", "~0.3", "~1", "~10", "~3000"]);
    }

    #[test]
    fn the_ratio_is_the_median_of_each_rounds_ratio() {
        let sample = |passages: [usize; 2]| Sample::new(&passages, 2.0, 1.0, None);
        let subjects = [Subject::Glibc, Subject::Shipped(locks_catalog::Name::DEFAULT)];
        let mut cell = Cell::new("5".parse().unwrap(), 2, subjects);
        cell.series[0].samples.extend([[50, 50], [200, 200], [100, 100]].map(sample));
        cell.series[1].samples.extend([[100, 300], [100, 300], [250, 750]].map(sample));
        let row = Row::new(&cell, &cell.series[1]);
        assert_eq!((row.ops_per_second, row.ratio), (Some(200.0), Some(4.0)));
        assert_eq!((row.cpu_ns_per_op, row.slowest_share), (Some(2.5e6), Some(0.5)));
    }
}
