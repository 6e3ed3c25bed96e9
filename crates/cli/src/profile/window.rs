//! Watching a process that is running already, for as long as we look.

use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::{Context, Result};
use locks_catalog::Name;
use locks_launch::supervise::{catch_interruptions, interrupted};
use locks_process::Proc;
use locks_profile_analysis::{Options, Profile, Watch};

use crate::arguments::GLIBC;
use crate::output::{tell, warn};

/// Long enough for a launcher such as `locks run` to give way to its program.
const LAUNCH: Duration = Duration::from_millis(100);
const MOST_LAUNCHERS: usize = 10;

pub struct Window {
    watch: Watch,
    pid: u32,
    /// Tells the process from a later one with the same id.
    began: Option<u64>,
    command: Vec<String>,
    lock: String,
}

impl Window {
    /// From now on Ctrl-C and its kin end the window, and not us.
    pub fn open(pid: u32, options: Options) -> Result<Window> {
        catch_interruptions();
        let began = settled_program(pid).map(|(began, _)| began);
        let watch = Watch::of_process(pid, options)
            .with_context(|| format!("cannot watch process {pid}"))?;
        let command = Proc::ours().command_line(pid);
        let lock = watch.lock().or_else(|| locks_status::lock_of(pid));
        let lock = lock.map_or(GLIBC.into(), |it| {
            Name::parse(&it).map_or(it.clone(), |name| name.as_str().into())
        });
        Ok(Window { watch, pid, began, command, lock })
    }

    /// Keeps it open for a moment more, unless it is over. Call it every [`Watch::INTERVAL`].
    pub fn look(&mut self) -> bool {
        self.watch.look();
        !interrupted() && !self.watch.has_ended()
    }

    /// Waits for `length`, and says whether the window lasted that long.
    pub fn watch_for(&mut self, length: Duration) -> bool {
        let start = Instant::now();
        while self.look() {
            match length.checked_sub(start.elapsed()) {
                Some(left) => thread::sleep(left.min(Watch::INTERVAL)),
                None => return true,
            }
        }
        false
    }

    /// The profile since the last one.
    pub fn profile(&mut self) -> Result<Profile> {
        let (command, lock, pid) = (self.command.clone(), self.lock.clone(), Some(self.pid));
        self.watch.profile(Profile { command, lock, pid, ..Profile::default() })
    }

    /// Lets the process stop recording, and says what there is to say.
    pub fn close(self) {
        self.watch.warnings().iter().for_each(warn);
        if self.watch.has_ended() {
            let goes_on = program_of(self.pid).is_some_and(|(began, _)| Some(began) == self.began);
            let what =
                if goes_on { "has started another program; watch it again" } else { "has ended" };
            tell(format_args!("process {} {what}", self.pid));
        }
    }
}

/// When a living process began, and what tells its present program from others.
fn program_of(pid: u32) -> Option<(u64, u64)> {
    // One that is on its way out has no stack.
    Proc::ours().stat(pid).map(|stat| stat.program).filter(|&(_, stack)| stack != 0)
}

/// Waits until the process keeps one program, as it may have been started only a moment ago.
fn settled_program(pid: u32) -> Option<(u64, u64)> {
    let mut program = program_of(pid);
    for _ in 0..MOST_LAUNCHERS {
        thread::sleep(LAUNCH);
        if mem::replace(&mut program, program_of(pid)) == program {
            break;
        }
    }
    program
}
