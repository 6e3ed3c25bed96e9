//! What `locks bench` and `locks simulate` share: the cells to run, and how their results go out.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use locks_catalog::Name;
use locks_launch::supervise;
use locks_simulator::workload::{Section, Workload};
use locks_simulator::{MAX_THREADS, Subject};

use super::plot;
use super::results::{Cell, Results};
use crate::arguments::{self, Locks, distinct};
use crate::output;

#[derive(clap::Args)]
pub struct Grid {
    /// What the threads do
    #[arg(long, value_enum, default_value_t = Kind::Mutex)]
    workload: Kind,
    /// With read-write, one passage in so many writes [default: 1000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    write_every: Option<u32>,
    /// The locks to compare with glibc's, or `all` [default: adaptive, and for the mutex workload
    /// barging:mcs and mcs]
    #[arg(long, value_name = "A,B,...", value_parser = arguments::locks)]
    locks: Option<Locks>,
    /// The numbers of threads [default: 1, 2, and once and four times the cores]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS as i64))]
    threads: Vec<u16>,
    /// The work inside and outside the critical section, in steps of about 1 ns
    #[arg(long, value_name = "IN[/OUT],...", value_delimiter = ',')]
    #[arg(default_value = "0/0,20/20,100/400,1000/1000")]
    sections: Vec<Section>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Also plot the results into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    /// Lock one mutex
    Mutex,
    /// The same, but one thread does so only now and then, and times its passages
    Occasional,
    /// Lock one read-write lock, mostly to read
    ReadWrite,
    /// Half of the threads hand jobs to a pool of the others, and wait for the results
    HandOff,
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl Grid {
    pub(super) fn workload(&self) -> Workload {
        match self.workload {
            Kind::Mutex => Workload::Mutex,
            Kind::Occasional => Workload::Occasional,
            Kind::ReadWrite => {
                Workload::ReadWrite { write_every: self.write_every.unwrap_or(1000) }
            }
            Kind::HandOff => Workload::HandOff,
        }
    }

    fn locks(&self) -> Result<Vec<Name>> {
        let locks = match (&self.locks, self.workload) {
            (Some(locks), _) => locks.0.clone(),
            (None, Kind::Mutex) => {
                arguments::locks("adaptive,barging:mcs,mcs").expect("they exist").0
            }
            (None, _) => vec![Name::DEFAULT],
        };
        match locks.iter().find(|&&lock| lock != Name::DEFAULT) {
            Some(lock) if self.workload == Kind::ReadWrite => {
                bail!("`{lock}` is a mutex; the only read-write lock is `{}`", Name::DEFAULT)
            }
            _ => Ok(locks),
        }
    }

    fn threads(&self, cores: u16) -> Result<Vec<u16>> {
        let least = self.workload().least_threads() as u16;
        let mut threads = self.threads.clone();
        if threads.is_empty() {
            threads.extend([1, 2, cores, 4 * cores].map(|count| count.max(least)));
        }
        threads.sort_unstable();
        threads.dedup();
        ensure!(threads[0] >= least, "this workload takes at least {least} threads");
        Ok(threads)
    }

    /// The cells, with nothing measured yet. In each, glibc is followed by what `subjects` gives
    /// for every lock and the cell's threads.
    pub(super) fn cells(
        &self,
        cores: u16,
        subjects: impl Fn(Name, u16) -> Vec<Subject>,
    ) -> Result<Vec<Cell>> {
        ensure!(
            self.write_every.is_none() || self.workload == Kind::ReadWrite,
            "--write-every goes with --workload read-write"
        );
        let (locks, threads) = (self.locks()?, self.threads(cores)?);
        if let Some(path) = &self.svg {
            // Find out now, and keep an older plot until there is a new one.
            let opened = fs::File::options().create(true).append(true).open(path);
            opened.with_context(|| unwritable(path))?;
        }
        let cell = |section, threads| {
            let ours = locks.iter().flat_map(|&lock| subjects(lock, threads));
            Cell::new(section, threads, [Subject::Glibc].into_iter().chain(ours))
        };
        let sections = distinct(self.sections.iter().copied()).into_iter();
        Ok(sections.flat_map(|section| threads.iter().map(move |&n| cell(section, n))).collect())
    }

    pub(super) fn report(&self, results: &Results) -> Result<ExitCode> {
        if self.json { output::print_json(results) } else { output::print(&results.to_string()) }?;
        if let Some(path) = &self.svg {
            fs::write(path, plot::svg(results)).with_context(|| unwritable(path))?;
        }
        let failures: Vec<_> = results.failures().collect();
        failures.iter().for_each(output::tell);
        Ok(supervise::conclude(failures.is_empty()))
    }
}
