//! Reading a recording, while the program runs or after it has ended.

mod beside;
mod collect;
mod cycles;
mod observer;
mod segment;
mod snapshot;

use anyhow::{Result, ensure};
use locks_profile_layout::{ORDER, RECORDING};
use locks_waits::Sampler;

pub use self::beside::is_python;
use self::observer::Observer;
pub use self::segment::Segment;
use self::segment::now;
use self::snapshot::Snapshot;
use crate::saved::{Profile, Verdict};
use crate::symbols::Symbolizer;
use crate::watch::Scope;
use crate::{group, verdict};

/// How long a program goes on recording for a reader that was killed, in rough nanoseconds.
const LEASE: u64 = 5_000_000_000;

/// Has a program record for as long as this lives, and makes profiles of that.
pub struct Recorder {
    pub segment: Segment,
    mode: u32,
    /// Whether the program may outlive us by long, so that recording must be asked for anew.
    leased: bool,
    observer: Observer,
    sampler: Sampler,
    start: Snapshot,
    /// It has the warnings about files that could not be read.
    pub symbolizer: Symbolizer,
}

impl Recorder {
    /// Opens a window.
    pub fn start(
        segment: Segment,
        scope: Scope,
        lock_order: bool,
        mut symbolizer: Symbolizer,
    ) -> Self {
        let mode = if lock_order { RECORDING | ORDER } else { RECORDING };
        if let Scope::Process(pid) = scope {
            symbolizer.process = Some(pid);
        }
        let (leased, observer) = (symbolizer.process.is_some(), Observer::new(scope, segment.id()));
        segment.region().header.join();
        let (sampler, start) = (Sampler::new(&symbolizer.debug_folders), Snapshot::default());
        let mut recorder = Recorder { segment, mode, leased, observer, sampler, start, symbolizer };
        recorder.observer.finish(recorder.segment.region());
        recorder.look();
        recorder.start = Snapshot::take(recorder.segment.region());
        recorder
    }

    /// Keeps the window open, and notes what the program's threads are doing.
    pub fn look(&mut self) {
        let (region, now) = (self.segment.region(), now());
        region.header.record_until(
            self.mode,
            now,
            if self.leased { now + LEASE } else { u64::MAX },
        );
        region.header.switch.tick.set(now);
        self.observer.look(region);
        self.sampler.look(self.observer.processes());
    }

    /// Notes a child of ours that has ended. It must not have been reaped yet.
    pub fn note_end(&mut self, pid: u32) {
        self.observer.note_end(self.segment.region(), pid);
    }

    /// Whether the process of [`Scope::Process`] has ended, or has become another program.
    pub fn has_ended(&self) -> bool {
        self.observer.has_ended()
    }

    /// The profile since the last one, or since the start. `about` has what only the caller knows:
    /// the command, how it ended, and the CPU time of the children that have been reaped.
    pub fn profile(&mut self, mut about: Profile) -> Result<Profile> {
        let region = self.segment.region();
        ensure!(!region.is_damaged(), "the program overwrote the memory that it was recording in");
        let findings = self.observer.finish(region);
        let end = Snapshot::take(region);
        let window = (&self.start, &end);
        collect::fill(
            &mut about,
            region,
            window,
            findings,
            self.mode & ORDER != 0,
            &mut self.symbolizer,
        );
        self.start = end;
        self.symbolizer.resolve(&mut about);
        group::group(&mut about);
        beside::add(&mut about, &self.sampler.take());
        verdict::judge(&mut about);
        if region.header.totals.programs.get() == 0 && about.verdict == Verdict::NotTheProblem {
            about.verdict = Verdict::NothingMeasured;
            about.summary = "Nothing was measured, as no process loaded the profiler.".into();
        }
        Ok(about)
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.segment.region().header.leave();
    }
}
