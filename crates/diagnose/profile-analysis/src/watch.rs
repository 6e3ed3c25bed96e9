//! Watching a program: by its recording where it can have one, and otherwise by samples alone.

use std::collections::BTreeSet;
use std::process::{self, Command};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use locks_process::Proc;
use locks_profile_layout::{FILTERS_VARIABLE, READY, VARIABLE, filters_in};

use crate::record::{Recorder, Segment};
use crate::sampled::Sampling;
use crate::saved::Profile;
use crate::symbols::Symbolizer;

/// The processes that make up the program.
#[derive(Clone)]
pub(crate) enum Scope {
    /// Our own descendants, apart from these children and theirs.
    Children(BTreeSet<u32>),
    /// One that is running, with its descendants and whichever others share its recording.
    Process(u32),
}

impl Scope {
    /// Those that are alive. This reads every process's `stat`.
    pub fn processes(&self) -> Vec<u32> {
        let (root, mut left_out) = match self {
            Scope::Children(bystanders) => (None, bystanders.clone()),
            Scope::Process(pid) => (Some(*pid), BTreeSet::new()),
        };
        let mut members = Vec::from_iter(root);
        for it in Proc::ours().descendants(root.unwrap_or(process::id())) {
            if left_out.contains(&it.id) || left_out.contains(&it.parent) {
                left_out.insert(it.id);
            } else {
                members.push(it.id);
            }
        }
        members
    }
}

/// What is asked of a watch.
pub struct Options {
    /// Record the order of locks.
    pub lock_order: bool,
    /// Walk stacks. Only a program that is yet to start can be told not to.
    pub stacks: bool,
    /// Where names come from.
    pub symbolizer: Symbolizer,
}

/// A window on a program, which makes one profile after another.
pub struct Watch(Source);

enum Source {
    Recorded(Box<Recorder>),
    Sampled(Box<Sampling>),
}

impl Watch {
    /// How often [`look`](Self::look) should be called.
    pub const INTERVAL: Duration = Duration::from_millis(20);

    /// For a `command` that is about to be started, beside these children of ours. It is told where to
    /// record, which takes the profiler's library. If there is no room for that, it is sampled.
    pub fn of_command(
        command: &mut Command,
        bystanders: BTreeSet<u32>,
        options: Options,
    ) -> Result<Watch> {
        let Options { lock_order, stacks, symbolizer } = options;
        match Segment::create(stacks) {
            Ok(segment) => {
                tell_where_to_record(command, &segment.id().to_string());
                let recorder =
                    Recorder::start(segment, Scope::Children(bystanders), lock_order, symbolizer);
                Ok(Watch(Source::Recorded(recorder.into())))
            }
            Err(error) if lock_order => {
                bail!("--lock-order takes a recording, which cannot be made: {error}")
            }
            Err(error) => {
                let mut watch = Sampling::of_children(bystanders, symbolizer);
                watch
                    .symbolizer
                    .warnings
                    .push(format!("it was sampled, as there is no recording: {error}"));
                Ok(Watch(Source::Sampled(watch.into())))
            }
        }
    }

    /// Samples the children that we start from now on.
    pub fn sampling_children(bystanders: BTreeSet<u32>, symbolizer: Symbolizer) -> Watch {
        Watch(Source::Sampled(Sampling::of_children(bystanders, symbolizer).into()))
    }

    /// For a process that is running.
    pub fn of_process(pid: u32, Options { lock_order, symbolizer, .. }: Options) -> Result<Watch> {
        if let Some(segment) =
            Segment::of_process(pid)?.filter(|it| lock_order || it.has_every_family())
        {
            let recorder = Recorder::start(segment, Scope::Process(pid), lock_order, symbolizer);
            return Ok(Watch(Source::Recorded(recorder.into())));
        }
        ensure!(!lock_order, "--lock-order takes a recording; start it with `locks run --profile`");
        Ok(Watch(Source::Sampled(Sampling::of_process(pid, symbolizer)?.into())))
    }

    /// Whether the program records.
    pub fn is_recorded(&self) -> bool {
        matches!(self.0, Source::Recorded(_))
    }

    /// The name of the lock that a running process was started on, if its recording has that.
    pub fn lock(&self) -> Option<String> {
        let Source::Recorded(recorder) = &self.0 else { return None };
        Some(recorder.segment.lock())
    }

    /// Keeps the window open, and notes what the program's threads are doing.
    pub fn look(&mut self) {
        match &mut self.0 {
            Source::Recorded(recorder) => recorder.look(),
            Source::Sampled(sampling) => sampling.look(),
        }
    }

    /// Notes a child of ours that has ended. It must not have been reaped yet.
    pub fn note_end(&mut self, pid: u32) {
        if let Source::Recorded(recorder) = &mut self.0 {
            recorder.note_end(pid);
        }
    }

    /// Whether the process that was asked about has ended, or has become another program.
    pub fn has_ended(&self) -> bool {
        match &self.0 {
            Source::Recorded(recorder) => recorder.has_ended(),
            Source::Sampled(sampling) => sampling.has_ended(),
        }
    }

    /// The profile since the last one, or since the start. `about` has what only the caller knows:
    /// the command, its lock, how it ended, and the CPU time of the children that have been reaped.
    pub fn profile(&mut self, about: Profile) -> Result<Profile> {
        match &mut self.0 {
            Source::Recorded(recorder) => recorder.profile(about),
            Source::Sampled(sampling) => Ok(sampling.profile(about)),
        }
    }

    /// What the user should be told, such as of files that could not be read.
    pub fn warnings(&self) -> &[String] {
        match &self.0 {
            Source::Recorded(recorder) => &recorder.symbolizer.warnings,
            Source::Sampled(sampling) => &sampling.symbolizer.warnings,
        }
    }
}

/// Has `command` record whenever it is watched, once it has the profiler's library.
pub fn make_ready(command: &mut Command) {
    tell_where_to_record(command, READY);
}

fn tell_where_to_record(command: &mut Command, place: &str) {
    let status = Proc::ours().read(process::id(), "status").unwrap_or_default();
    let filters = status.split(|&byte| byte == b'\n').filter_map(filters_in).next_back();
    command.env(VARIABLE, place).env(FILTERS_VARIABLE, filters.unwrap_or(0).to_string());
}
