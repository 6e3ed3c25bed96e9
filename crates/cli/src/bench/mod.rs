//! `locks bench`: throughput of the preloaded locks beside glibc's, over threads and sections.

mod grid;
mod plot;
mod results;
pub mod simulate;
pub mod worker;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, Error, Result, bail, ensure};
use locks_launch::Preload;
use locks_launch::supervise;
use locks_simulator::Subject;
use locks_simulator::workload::{Section, Workload};

use self::grid::Grid;
use self::results::{Cell, Results, Sample};
use self::worker::Tally;
use crate::carried;
use crate::{arguments, output};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    grid: Grid,
    /// How long one measurement lasts
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = arguments::duration)]
    time: Duration,
    /// How often each is repeated; the median counts
    #[arg(long, value_name = "N", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
}

pub fn main(args: Args) -> Result<ExitCode> {
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as u16);
    let mut cells = args.grid.cells(cores, |lock, _| vec![Subject::Shipped(lock)])?;
    supervise::catch_interruptions();
    measure_all(&args, &mut cells)?;
    args.grid.report(&Results::new(cores, args.grid.workload(), None, &cells))
}

/// Measures a cell's locks back to back, so that they meet the same machine.
fn measure_all(args: &Args, cells: &mut [Cell]) -> Result<()> {
    let bench = Bench {
        executable: env::current_exe().context("cannot find this executable")?,
        preload: carried::preload(&carried::PRELOAD)?,
        workload: args.grid.workload(),
        time: args.time,
    };
    let runs = cells.iter().map(|cell| cell.series.len() as u64).sum::<u64>();
    let bar = output::progress(runs * u64::from(args.rounds));
    for round in 0..args.rounds {
        for Cell { section, threads, series } in &mut *cells {
            let mut order: Vec<_> = series.iter_mut().collect();
            let turn = usize::from(round) % order.len();
            order.rotate_left(turn);
            for series in order {
                bar.set_message(format!("{}, {threads} threads, {section}", series.subject));
                if series.error.is_none() {
                    let sample = bench.measure(series.subject, *threads, *section);
                    if supervise::interrupted() {
                        return Ok(());
                    }
                    series.record(sample.map_err(|error| format!("{error:#}")));
                }
                bar.inc(1);
            }
        }
    }
    Ok(())
}

struct Bench {
    executable: PathBuf,
    preload: Preload,
    workload: Workload,
    time: Duration,
}

impl Bench {
    fn measure(&self, subject: Subject, threads: u16, section: Section) -> Result<Sample> {
        let mut command = Command::new(&self.executable);
        command.arg("bench-worker").stdin(Stdio::null()).stdout(Stdio::piped());
        command.args([threads.to_string(), section.to_string(), self.time.as_millis().to_string()]);
        command.arg(serde_json::to_string(&self.workload)?);
        // With it, a row could be glibc's under the name of one of our locks.
        command.env_remove("LOCKS_REPLACE");
        let lock = subject.name();
        self.preload.apply_or_remove(&mut command, lock);
        // Each thread finishes the passage that it is in when time is up.
        let last_passages = u64::from(threads) * u64::from(section.inside + section.outside);
        let limit = self.time + Duration::from_nanos(10 * last_passages) + Duration::from_secs(60);
        let run = supervise::run(&mut command, limit).context("cannot start the benchmark")?;
        if let Some(how) = run.failure() {
            bail!("the benchmark {how}");
        }

        let tally: Tally = serde_json::from_str(&run.stdout).context("the benchmark's output")?;
        ensure!(!tally.stood_aside, "the preload stood aside, so another lock ran");
        let passages = tally.passages.map_err(Error::msg)?;
        let provider = Path::new(&tally.provider);
        let expected = lock.map_or_else(|| is_glibc(provider), |_| provider == self.preload.path());
        ensure!(expected, "the lock came from {} instead", provider.display());
        Ok(Sample::new(&passages, tally.wall_seconds, tally.cpu_seconds, tally.latency))
    }
}

fn is_glibc(library: &Path) -> bool {
    let name = library.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("libc.so") || name.starts_with("libpthread.so")
}
