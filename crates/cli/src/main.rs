//! The `locks` command. Each subcommand is a module with its `Args` and a `main`.

mod arguments;
mod bench;
mod carried;
mod check;
mod generate;
mod list;
mod output;
mod profile;
mod run;
mod show;
mod status;
mod tune;

use std::process::ExitCode;

use clap::Parser;
use locks_launch::{CannotRun, OWN_ERROR};

/// Run programs on a faster mutex, and find out which lock suits them
#[derive(Parser)]
#[command(name = "locks", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run a program with pthread's locks replaced by ours
    Run(run::Args),
    /// Show the locks and what each guarantees
    List(list::Args),
    /// Rank a program's locks by the time lost waiting for them
    Profile(profile::Args),
    /// Show a running program's locks, live
    Top(profile::top::Args),
    /// Show a saved profile again
    Report(profile::ReportArgs),
    /// Show whether a process runs on the preload, what its threads wait for, and its deadlocks
    Status(status::Args),
    /// Find the lock on which a program runs fastest
    Tune(Box<tune::Args>),
    /// Measure locks beside glibc's on this machine
    Bench(bench::Args),
    /// Find which locks collapse on a simulated machine with many cores
    Simulate(bench::simulate::Args),
    /// Prove a lock safe and live, or show how it fails
    Check(check::Args),
    /// Print an algorithm as a listing, which `check` takes as a file
    Show(show::Args),
    /// Take one measurement for `bench`
    #[command(hide = true)]
    BenchWorker(bench::worker::Args),
    /// Write the files that go with an installation
    #[command(hide = true, subcommand)]
    Generate(generate::What),
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Run(args) => run::main(args),
            Self::List(args) => list::main(args),
            Self::Profile(args) => profile::main(args),
            Self::Top(args) => profile::top::main(args),
            Self::Report(args) => profile::report(args),
            Self::Status(args) => status::main(args),
            Self::Tune(args) => tune::main(*args),
            Self::Bench(args) => bench::main(args),
            Self::Simulate(args) => bench::simulate::main(args),
            Self::Check(args) => check::main(args),
            Self::Show(args) => show::main(args),
            Self::BenchWorker(args) => bench::worker::main(args),
            Self::Generate(what) => generate::main(what),
        }
    }
}

/// The subcommands that exit as their program does, and so keep 125 for errors of their own.
const WRAPPERS: &[&str] = &["run", "profile"];

fn main() -> ExitCode {
    let wraps = std::env::args_os().nth(1).is_some_and(|word| WRAPPERS.iter().any(|w| word == *w));
    let (bad_usage, failure) = if wraps { (OWN_ERROR, OWN_ERROR) } else { (2, 1) };
    match Cli::try_parse().map(|cli| cli.command.run()) {
        Ok(Ok(status)) => status,
        Ok(Err(error)) => {
            output::tell(format_args!("{error:#}"));
            error.downcast_ref().map_or(failure, CannotRun::status).into()
        }
        Err(usage) => {
            let _ = usage.print();
            if usage.use_stderr() { bad_usage.into() } else { ExitCode::SUCCESS }
        }
    }
}
