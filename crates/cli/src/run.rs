//! `locks run`: becomes the program, with the preload in its environment.

use std::process::{Command, ExitCode};

use anyhow::Result;
use locks_catalog::Name;
use locks_primitives::MAX_PROCESSES;

use crate::arguments;
use crate::launch::{Library, Preload, Program, carried};

#[derive(clap::Args)]
#[command(after_help = "The exit status is the program's, or 125 for an error of `locks` itself, \
    126 if the program cannot be run and 127 if it is not found.")]
pub struct Args {
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    program: Program,
}

/// Which lock a program is to run on.
#[derive(clap::Args)]
pub struct Choice {
    /// The lock to use; `locks list` shows them all
    #[arg(long, value_name = "NAME", env = "LOCKS_LOCK", hide_env_values = true)]
    #[arg(default_value_t, value_parser = arguments::lock)]
    pub lock: Name,
    /// How many threads at once may contend inside a lock that needs ids [default: 8]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_PROCESSES as u64))]
    seats: Option<u64>,
}

impl Choice {
    /// Makes `command` load `library` and run on this lock.
    pub fn apply(&self, library: &Library, command: &mut Command) -> Result<()> {
        Preload::of(library)?.apply(command, self.lock.as_str());
        command.envs(self.seats.map(|seats| ("LOCKS_SEATS", seats.to_string())));
        Ok(())
    }
}

pub fn main(Args { choice, program }: Args) -> Result<ExitCode> {
    let mut command = program.command();
    choice.apply(&carried::PRELOAD, &mut command)?;
    program.warn_if_out_of_reach();
    Err(program.exec(command).into())
}
