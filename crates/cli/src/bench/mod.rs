//! `locks bench`: throughput of the preloaded locks beside glibc's, over threads and sections.

mod plot;
mod results;
pub mod worker;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::str::FromStr;
use std::time::Duration;
use std::{env, fmt, fs, thread};

use anyhow::{Context, Result, bail, ensure};
use locks_catalog::Name;

use self::results::{Cell, Results, Sample};
use self::worker::Tally;
use crate::arguments::{self, Locks, distinct, label};
use crate::launch::{Preload, carried};
use crate::{output, supervise};

#[derive(clap::Args)]
pub struct Args {
    /// The locks to measure beside glibc, or `all`
    #[arg(long, value_name = "A,B,...", default_value = "adaptive,barging:mcs,mcs")]
    #[arg(value_parser = arguments::locks)]
    locks: Locks,
    /// The numbers of threads [default: 1, 2, and once and four times the cores]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Vec<u16>,
    /// The work inside and outside the critical section, in steps of about 1 ns
    #[arg(long, value_name = "IN[/OUT],...", value_delimiter = ',')]
    #[arg(default_value = "0/0,20/20,100/400,1000/1000")]
    sections: Vec<Section>,
    /// How long one measurement lasts
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = arguments::duration)]
    time: Duration,
    /// How often each is repeated; the median counts
    #[arg(long, value_name = "N", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Also plot the results into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

/// The steps of work that a thread does while it holds the lock, and between two holds.
#[derive(Clone, Copy, PartialEq, serde::Serialize)]
struct Section {
    inside: u32,
    outside: u32,
}

impl FromStr for Section {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let steps = |text: &str| text.trim().parse().ok().filter(|&steps| steps <= 10_000_000);
        let (inside, outside) = text.split_once('/').unwrap_or((text, text));
        let section = steps(inside).zip(steps(outside));
        section
            .map(|(inside, outside)| Self { inside, outside })
            .ok_or("expected up to 10000000 steps, or steps inside/outside, such as 20 or 100/400")
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.inside, self.outside)
    }
}

pub fn main(args: Args) -> Result<ExitCode> {
    let unwritable = |path: &Path| format!("cannot write {}", path.display());
    if let Some(path) = &args.svg {
        // Find out now, and keep an older plot until there is a new one.
        let opened = fs::File::options().create(true).append(true).open(path);
        opened.with_context(|| unwritable(path))?;
    }
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as u16);
    let mut threads =
        if args.threads.is_empty() { vec![1, 2, cores, 4 * cores] } else { args.threads.clone() };
    threads.sort_unstable();
    threads.dedup();
    let mut cells: Vec<_> = distinct(args.sections.iter().copied())
        .into_iter()
        .flat_map(|section| threads.iter().map(move |&threads| (section, threads)))
        .map(|(section, threads)| Cell::new(section, threads, args.locks.after_glibc()))
        .collect();

    supervise::catch_interruptions();
    measure_all(&args, &mut cells)?;
    let results = Results::new(cores, &cells);
    if args.json { output::print_json(&results) } else { output::print(&results.to_string()) }?;
    if let Some(path) = &args.svg {
        fs::write(path, plot::svg(&results)).with_context(|| unwritable(path))?;
    }
    let failures: Vec<_> = results.failures().collect();
    failures.iter().for_each(output::tell);
    Ok(supervise::conclude(failures.is_empty()))
}

/// Measures a cell's locks back to back, so that they meet the same machine.
fn measure_all(args: &Args, cells: &mut [Cell]) -> Result<()> {
    let bench = Bench {
        executable: env::current_exe().context("cannot find this executable")?,
        preload: Preload::of(&carried::PRELOAD)?,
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
                bar.set_message(format!("{}, {threads} threads, {section}", label(series.lock)));
                if series.error.is_none() {
                    match bench.measure(series.lock, *threads, *section) {
                        _ if supervise::interrupted() => return Ok(()),
                        Ok(sample) => series.samples.push(sample),
                        Err(error) => series.error = Some(format!("{error:#}")),
                    }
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
    time: Duration,
}

impl Bench {
    fn measure(&self, lock: Option<Name>, threads: u16, section: Section) -> Result<Sample> {
        let mut command = Command::new(&self.executable);
        command.arg("bench-worker").stdin(Stdio::null()).stdout(Stdio::piped());
        command.args([threads.to_string(), section.to_string(), self.time.as_millis().to_string()]);
        self.preload.apply_or_remove(&mut command, lock);
        // Each thread finishes the passage that it is in when time is up.
        let last_passages = u64::from(threads) * u64::from(section.inside + section.outside);
        let limit = self.time + Duration::from_nanos(10 * last_passages) + Duration::from_secs(60);
        let run = supervise::run(&mut command, limit).context("cannot start the benchmark")?;
        if let Some(how) = run.failure() {
            bail!("the benchmark {how}");
        }

        let tally: Tally = serde_json::from_str(&run.stdout).context("the benchmark's output")?;
        let passages: usize = tally.passages.iter().sum();
        ensure!(
            tally.counted == passages,
            "mutual exclusion was violated: {} of {passages} updates were lost",
            passages.abs_diff(tally.counted)
        );
        let provider = Path::new(&tally.provider);
        let expected = lock.map_or_else(|| is_glibc(provider), |_| provider == self.preload.path());
        ensure!(expected, "the mutex came from {} instead", provider.display());
        Ok(Sample::new(&tally))
    }
}

fn is_glibc(library: &Path) -> bool {
    let name = library.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("libc.so") || name.starts_with("libpthread.so")
}
