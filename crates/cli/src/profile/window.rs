//! Recording a process that is running already, for as long as we look.

use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result};
use locks_catalog::Name;
use locks_launch::supervise::{catch_interruptions, interrupted};
use locks_profile_analysis::{Profile, Recorder, Scope, Segment, Symbolizer};

use crate::output::{tell, warn};

pub struct Window {
    recorder: Recorder,
    pid: u32,
    command: Vec<String>,
    lock: String,
}

impl Window {
    /// Has the process record. From now on Ctrl-C and its kin end the window, and not us.
    pub fn open(pid: u32, lock_order: bool, symbolizer: Symbolizer) -> Result<Window> {
        let segment =
            Segment::of_process(pid).with_context(|| format!("cannot watch process {pid}"))?;
        let words = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        let words = String::from_utf8_lossy(&words);
        // A server that rewrites its title pads it.
        let command = words.trim_end_matches(['\0', ' ']).split('\0').map(String::from).collect();
        let lock = Name::parse(&segment.lock()).map_or(segment.lock(), |name| name.as_str().into());
        catch_interruptions();
        let recorder = Recorder::start(segment, Scope::Process(pid), lock_order, symbolizer);
        Ok(Window { recorder, pid, command, lock })
    }

    /// Keeps it open for a moment more, unless it is over. Call it every [`Recorder::INTERVAL`].
    pub fn look(&mut self) -> bool {
        self.recorder.look();
        !interrupted() && !self.recorder.has_ended()
    }

    /// Waits for `length`, and says whether the window lasted that long.
    pub fn watch_for(&mut self, length: Duration) -> bool {
        let start = Instant::now();
        while self.look() {
            match length.checked_sub(start.elapsed()) {
                Some(left) => thread::sleep(left.min(Recorder::INTERVAL)),
                None => return true,
            }
        }
        false
    }

    /// The profile since the last one.
    pub fn profile(&mut self) -> Result<Profile> {
        let (command, lock, pid) = (self.command.clone(), self.lock.clone(), Some(self.pid));
        self.recorder.profile(Profile { command, lock, pid, ..Profile::default() })
    }

    /// Lets the process stop recording, and says what there is to say.
    pub fn close(self) {
        self.recorder.symbolizer.warnings.iter().for_each(warn);
        if self.recorder.has_ended() {
            tell(format_args!("process {} has ended", self.pid));
        }
    }
}
