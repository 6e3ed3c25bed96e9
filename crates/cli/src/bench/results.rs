//! The benchmark's measurements, and their summary as JSON and as a table.

use std::fmt;

use locks_catalog::Name;
use serde::Serialize;

use super::Section;
use super::worker::Tally;
use crate::arguments::{GLIBC, distinct, label};
use crate::output::{figure, row, table};

/// One workload, with the measurements of glibc and then of each lock.
pub(super) struct Cell {
    pub section: Section,
    pub threads: u16,
    pub series: Vec<Series>,
}

pub(super) struct Series {
    pub lock: Option<Name>,
    /// One for each round, up to the first error.
    pub samples: Vec<Sample>,
    pub error: Option<String>,
}

impl Cell {
    pub fn new(section: Section, threads: u16, locks: Vec<Option<Name>>) -> Self {
        let empty = |lock| Series { lock, samples: Vec::new(), error: None };
        Self { section, threads, series: locks.into_iter().map(empty).collect() }
    }
}

impl Series {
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
}

impl Sample {
    pub fn new(tally: &Tally) -> Self {
        let ops = tally.counted as f64;
        let fewest = tally.passages.iter().min().copied().unwrap_or_default();
        Self {
            ops_per_second: ops / tally.wall_seconds,
            cpu_ns_per_op: tally.cpu_seconds * 1e9 / ops,
            cores: tally.cpu_seconds / tally.wall_seconds,
            slowest_share: fewest as f64 * tally.passages.len() as f64 / ops,
        }
    }
}

#[derive(Serialize)]
pub(super) struct Results {
    pub cores: u16,
    pub results: Vec<Row>,
}

/// The medians of one lock on one workload.
#[derive(Serialize)]
pub(super) struct Row {
    pub lock: &'static str,
    pub threads: u16,
    #[serde(flatten)]
    pub section: Section,
    pub ops_per_second: Option<f64>,
    ratio: Option<f64>,
    cpu_ns_per_op: Option<f64>,
    cores: Option<f64>,
    slowest_share: Option<f64>,
    error: Option<String>,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

impl Row {
    fn new(cell: &Cell, series: &Series) -> Self {
        let middle = |field: fn(&Sample) -> f64| median(series.sound_samples().map(field));
        let beside_glibc = series.sound_samples().zip(cell.series[0].sound_samples());
        Self {
            lock: label(series.lock),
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
        vec![
            self.section.to_string(),
            self.threads.to_string(),
            self.lock.into(),
            self.ops_per_second.map_or(missing.into(), |ops| figure(ops / 1e6)),
            self.ratio.map(|ratio| format!("{ratio:.2}x")).unwrap_or_default(),
            self.cpu_ns_per_op.map(figure).unwrap_or_default(),
            self.cores.map(|cores| format!("{cores:.1}")).unwrap_or_default(),
            self.slowest_share.map(|share| format!("{share:.2}")).unwrap_or_default(),
        ]
    }
}

impl Results {
    pub fn new(cores: u16, cells: &[Cell]) -> Self {
        let rows = cells.iter().flat_map(|cell| cell.series.iter().map(|s| Row::new(cell, s)));
        Self { cores, results: rows.collect() }
    }

    /// glibc and the locks, in the order given.
    pub fn locks(&self) -> Vec<&'static str> {
        distinct(self.results.iter().map(|row| row.lock))
    }

    /// A line for each measurement that went wrong.
    pub fn failures(&self) -> impl Iterator<Item = String> {
        self.results.iter().filter_map(|Row { lock, threads, section, error, .. }| {
            Some(format!("{lock}, {threads} threads, section {section}: {}", error.as_ref()?))
        })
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
        for cell in self.results.chunk_by(|a, b| (a.section, a.threads) == (b.section, b.threads)) {
            rows.extend(cell.iter().map(Row::cells).chain([Vec::new()]));
        }
        f.write_str(&table(">><>>>>>", &rows))?;

        writeln!(f, "section  steps of about 1 ns inside/outside the lock")?;
        writeln!(f, "cores    how many were busy; near 1.0, the threads hardly met")?;
        writeln!(f, "share    the slowest thread's passages, as a part of an even share\n")?;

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
    fn the_ratio_is_the_median_of_each_rounds_ratio() {
        let sample = |passages: [usize; 2]| {
            let (counted, provider) = (passages.iter().sum(), String::new());
            let passages = passages.into();
            Sample::new(&Tally { provider, passages, counted, wall_seconds: 2.0, cpu_seconds: 1.0 })
        };
        let mut cell = Cell::new("5".parse().unwrap(), 2, vec![None, Some(Name::DEFAULT)]);
        cell.series[0].samples.extend([[50, 50], [200, 200], [100, 100]].map(sample));
        cell.series[1].samples.extend([[100, 300], [100, 300], [250, 750]].map(sample));
        let row = Row::new(&cell, &cell.series[1]);
        assert_eq!((row.ops_per_second, row.ratio), (Some(200.0), Some(4.0)));
        assert_eq!((row.cpu_ns_per_op, row.slowest_share), (Some(2.5e6), Some(0.5)));
    }
}
