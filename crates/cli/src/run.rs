//! `locks run`: becomes the program, with the preload in its environment.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use anyhow::Result;
use locks_catalog::Name;
use locks_interpose::Families;
use locks_interpose::settings::means_off;
use locks_launch::{Library, Program, remove_preload};
use locks_primitives::MAX_PROCESSES;

use crate::output::warn;
use crate::{arguments, carried};

#[derive(clap::Args)]
#[command(after_help = "The exit status is the program's, or 125 for an error of `locks` itself, \
    126 if the program cannot be run and 127 if it is not found.")]
pub struct Args {
    #[command(flatten)]
    choice: Choice,
    /// What to replace, separated by commas: mutex (with condition variables), rwlock, sem,
    /// barrier, spin, futex, openmp [default: all]
    #[arg(long, value_name = "FAMILIES", value_parser = families)]
    replace: Option<Families>,
    /// Whether a wait may spin before it sleeps; `yield` also vouches that an inherited seccomp
    /// filter allows sched_yield [default: on]
    #[arg(long, value_name = "SWITCH", value_parser = ["on", "off", "yield"], ignore_case = true)]
    spin: Option<String>,
    /// Keep the preload from the programs that this one starts
    #[arg(long)]
    no_children: bool,
    /// Be ready to record, for `locks profile --pid` and `locks top`
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    program: Words,
}

/// A program and its arguments. Flatten it into a subcommand's arguments, last.
#[derive(clap::Args)]
pub struct Words {
    /// The program to run, and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    #[arg(value_hint = clap::ValueHint::CommandWithArguments)]
    words: Vec<OsString>,
}

impl Words {
    pub fn program(&self) -> Program {
        Program::new(self.words.clone())
    }
}

/// Warns if the loader will not preload anything into `program`.
pub fn warn_if_out_of_reach(program: &Program) {
    if let Some(obstacle) = program.obstacle() {
        warn(format_args!("{obstacle}, so the preload cannot take effect in it"));
    }
}

/// `None` is glibc. Without the alias, clap would take the argument to be optional.
type LockOrGlibc = Option<Name>;

fn lock_or_glibc(text: &str) -> Result<LockOrGlibc, String> {
    if means_off(text.as_bytes()) { Ok(None) } else { arguments::lock(text).map(Some) }
}

fn families(text: &str) -> Result<Families, String> {
    Families::parse(text.as_bytes()).map_err(|error| error.to_string())
}

/// Which lock a program is to run on.
#[derive(clap::Args)]
pub struct Choice {
    /// The lock to use; `locks list` shows them all, and `glibc` replaces nothing
    #[arg(long, value_name = "NAME", env = "LOCKS_LOCK", hide_env_values = true)]
    #[arg(default_value = Name::DEFAULT.as_str(), value_parser = lock_or_glibc)]
    pub lock: LockOrGlibc,
    /// How many threads at once may contend inside a lock that needs ids [default: by the cores]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_PROCESSES as u64))]
    seats: Option<u64>,
}

impl Choice {
    /// Makes `command` load `library` and run on this lock, or load nothing if that is glibc.
    pub fn apply(&self, library: &Library, command: &mut Command) -> Result<()> {
        let Some(lock) = self.lock else {
            remove_preload(command);
            // For a preload that the program gets in another way, such as from /etc/ld.so.preload.
            command.env("LOCKS_LOCK", "off");
            return Ok(());
        };
        carried::preload(library)?.apply(command, lock.as_str());
        command.envs(self.seats.map(|seats| ("LOCKS_SEATS", seats.to_string())));
        Ok(())
    }
}

pub fn main(args: Args) -> Result<ExitCode> {
    let Args { choice, replace, spin, no_children, profile, program } = args;
    let program = program.program();
    let mut command = program.command();
    choice.apply(if profile { &carried::PROFILE } else { &carried::PRELOAD }, &mut command)?;
    if choice.lock.is_none() {
        anyhow::ensure!(!profile, "--profile needs the preload, which the lock `glibc` turns off");
        return Err(program.exec(command).into());
    }
    if profile {
        locks_profile_analysis::make_ready(&mut command);
    }
    command.envs(replace.map(|families| ("LOCKS_REPLACE", families.to_string())));
    command.envs(spin.map(|switch| ("LOCKS_SPIN", switch.to_ascii_lowercase())));
    warn_if_out_of_reach(&program);
    if no_children {
        // The preload takes itself out of the environment, but only in a program that loads it.
        match program.obstacle().is_some() {
            true => remove_preload(&mut command),
            false => _ = command.env("LOCKS_CHILDREN", "off"),
        }
    }
    Err(program.exec(command).into())
}
