//! Watching a process that is running already, for as long as we look.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use locks_catalog::Name;
use locks_launch::supervise::{catch_interruptions, interrupted};
use locks_process::Proc;
use locks_profile_analysis::{Options, Profile, Watch};

use crate::arguments::GLIBC;
use crate::output::{tell, warn};

pub struct Window {
    watch: Watch,
    pid: u32,
    command: Vec<String>,
    lock: String,
}

impl Window {
    /// From now on Ctrl-C and its kin end the window, and not us.
    pub fn open(pid: u32, options: Options) -> Result<Window> {
        catch_interruptions();
        let watch = Watch::of_process(pid, options)
            .with_context(|| format!("cannot watch process {pid}"))?;
        let command = Proc::ours().command_line(pid);
        let lock = watch.lock().or_else(|| locks_status::lock_of(pid));
        let lock = lock.map_or(GLIBC.into(), |it| {
            Name::parse(&it).map_or(it.clone(), |name| name.as_str().into())
        });
        Ok(Window { watch, pid, command, lock })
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
            tell(format_args!("process {} has ended", self.pid));
        }
    }
}
