//! `locks status`: what a running process's threads wait for.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use locks_status::PreloadState;

use crate::{arguments, output};

const DEADLOCKED: u8 = 3;
const NOT_PRELOADED: u8 = 4;
const STUCK: u8 = 5;

#[derive(clap::Args)]
#[command(after_help = "The exit status is 0, or 1 if a process cannot be inspected, 2 for bad \
    usage, 3 for a deadlock, 4 if --require-preload is not met and 5 for a stuck thread.")]
pub struct Args {
    /// Print every thread, with its whole stack, as JSON
    #[arg(long)]
    json: bool,
    /// Exit with 4 if the preload is absent or stands aside
    #[arg(long)]
    require_preload: bool,
    /// Watch for this long, and exit with 5 if a thread waits for one lock throughout
    #[arg(long, value_name = "TIME", value_parser = arguments::duration)]
    stuck_for: Option<Duration>,
    /// The process. It and its descendants are examined, and are neither stopped nor traced
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pid: u32,
}

pub fn main(args: Args) -> Result<ExitCode> {
    let status = locks_status::inspect(args.pid, args.stuck_for)?;
    if args.json { output::print_json(&status) } else { output::print(&status.to_string()) }?;
    let on_glibc = matches!(status.preload(), PreloadState::Absent | PreloadState::StandingAside);
    Ok(if status.is_deadlocked() {
        DEADLOCKED.into()
    } else if status.is_stuck() {
        STUCK.into()
    } else if let Some(error) = status.errors().next() {
        bail!("{error}");
    } else if args.require_preload && on_glibc {
        NOT_PRELOADED.into()
    } else {
        ExitCode::SUCCESS
    })
}
