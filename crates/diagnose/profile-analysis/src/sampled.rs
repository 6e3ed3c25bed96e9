//! Profiles from looks at the threads of a process, which needs no preload.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::mem;
use std::time::{Duration, Instant};

use anyhow::Result;
use locks_process::{Proc, Process};
use locks_waits::{Kind as Waited, Object, Role, Sampler, Samples, Times};

use crate::saved::{
    Event, FORMAT, Frame, Identity, Kind, Lock, Origin, Profile, Stack, Unmeasured, VERSION, total,
};
use crate::symbols::Symbolizer;
use crate::{group, verdict};

/// How often the list of descendants is made anew, which means reading every process's `stat`.
const FAMILY_LASTS: Duration = Duration::from_secs(1);

/// Samples a running process and its descendants, and makes profiles of that.
pub struct Sampling {
    root: Process,
    family: Vec<u32>,
    listed_at: Instant,
    sampler: Sampler,
}

impl Sampling {
    /// Opens a window. It fails if the process cannot be read, and says why.
    pub fn start(pid: u32, symbolizer: &Symbolizer) -> Result<Sampling> {
        let root = Process::open(pid)?;
        root.check_readable()?;
        let (family, mut sampler) = (family_of(&root), Sampler::new(&symbolizer.debug_folders));
        sampler.look(&family);
        Ok(Sampling { root, family, listed_at: Instant::now(), sampler })
    }

    /// Call it every [`Recorder::INTERVAL`](crate::Recorder::INTERVAL).
    pub fn look(&mut self) {
        if self.listed_at.elapsed() > FAMILY_LASTS {
            (self.family, self.listed_at) = (family_of(&self.root), Instant::now());
        }
        self.sampler.look(&self.family);
    }

    /// Whether the process has ended, or has become another program.
    pub fn has_ended(&self) -> bool {
        self.root.is_over()
    }

    /// The profile since the last one, or since the start. `about` has what only the caller knows.
    pub fn profile(&mut self, about: Profile) -> Profile {
        let samples = self.sampler.take();
        let unread = samples.unread.iter();
        let mut profile = Profile {
            format: FORMAT.into(),
            version: VERSION,
            samples: Some(samples.looks),
            processes: samples.processes,
            threads: samples.threads,
            wall_ns: samples.wall_ns,
            cpu_ns: samples.cpu_ns,
            thread_ns: samples.thread_ns,
            unmeasured: unread
                .map(|it| Unmeasured { name: it.name.clone(), pid: it.pid, cpu_ns: it.cpu_ns })
                .collect(),
            ..about
        };
        add(&mut profile, &samples, |_| true);
        let conditions = profile.signals.iter().filter(|it| it.id.kind == Kind::Condition);
        profile.cond_wait_ns = total(conditions.map(|it| it.wait_ns));
        (profile.verdict, profile.summary) = verdict::judge(&profile, true);
        profile
    }
}

fn family_of(root: &Process) -> Vec<u32> {
    let descendants = Proc::ours().descendants(root.pid()).into_iter().map(|stat| stat.id);
    descendants.chain([root.pid()]).collect()
}

/// Adds a row for each of the objects that `keep` accepts to a profile that has been grouped.
///
/// Locks go among the mutexes, and all else among the signals. `other_futex_ns` becomes the waiting
/// that may have been either, but for objects on which no wait began, such as a parked helper's.
pub fn add(profile: &mut Profile, samples: &Samples, keep: impl Fn(&Object) -> bool) {
    let kept = || samples.objects.iter().filter(|it| it.wait.kind != Waited::Join && keep(it));
    let is_unclear = |object: &&Object| object.wait.role == Role::Unknown && object.was_active;
    profile.other_futex_ns = Some(total(kept().filter(is_unclear).map(|it| it.wait_ns)));

    let mut table = Frames { frames: mem::take(&mut profile.frames), indices: HashMap::new() };
    for (are_locks, rows) in [(true, &mut profile.mutexes), (false, &mut profile.signals)] {
        let objects = kept().filter(|object| (object.wait.role == Role::Lock) == are_locks);
        let mutexes = objects.map(|object| row(object, &mut table)).collect();
        let mut part = Profile { mutexes, frames: table.frames, ..Profile::default() };
        group::group(&mut part);
        table.frames = part.frames;
        rows.extend(part.mutexes.into_iter().chain(part.signals));
    }
    profile.frames = table.frames;
    profile.mutexes.sort_by_key(|lock| Reverse((lock.wait_ns, lock.acquisitions)));
    profile.signals.sort_by_key(|lock| Reverse((lock.delay_ns, lock.hand_offs, lock.wait_ns)));
    let waits = profile.mutexes.iter().map(|lock| lock.wait_ns);
    profile.wait_ns = total(waits.chain([profile.dropped.wait_ns]));
}

fn row(object: &Object, table: &mut Frames) -> Lock {
    let stacks = table.stacks(&object.stacks);
    let origin = stacks.first().map(|stack| stack.frames.clone()).unwrap_or_default();
    Lock {
        id: Identity {
            name: String::new(),
            kind: kind(object.wait.kind),
            symbol: object.symbol.clone(),
            address: format!("{:#x}", object.wait.address),
            location: object.place.as_ref().map(Frame::label),
            place: object.place.clone(),
            pid: object.pid,
            program: object.program.clone(),
            origin: Origin { event: Event::Locked, frames: origin },
        },
        locks: 1,
        sampled: true,
        holder_asleep_ns: object.holder_asleep_ns,
        contended: object.waits,
        wait_ns: object.wait_ns,
        longest_wait_ns: object.longest_wait_ns,
        stacks,
        holders: table.stacks(&object.holders),
        ..Lock::default()
    }
}

fn kind(waited: Waited) -> Kind {
    match waited {
        Waited::Mutex => Kind::Mutex,
        Waited::WriteLock | Waited::ReadLock => Kind::Rwlock,
        Waited::SpinLock => Kind::Spinlock,
        Waited::Gil => Kind::Gil,
        Waited::PythonLock => Kind::PythonLock,
        Waited::Monitor => Kind::Monitor,
        Waited::Park => Kind::Park,
        Waited::Barrier => Kind::Barrier,
        Waited::Semaphore => Kind::Semaphore,
        Waited::Condition => Kind::Condition,
        Waited::OpenMp => Kind::OpenMp,
        Waited::Futex | Waited::Join => Kind::Futex,
    }
}

/// A profile's frames, with the index of each that has been added here.
struct Frames {
    frames: Vec<Frame>,
    indices: HashMap<Frame, usize>,
}

impl Frames {
    fn stacks(&mut self, times: &Times) -> Vec<Stack> {
        let stack = |(frames, wait_ns): (&[Frame], u64)| Stack {
            wait_ns,
            frames: frames.iter().map(|frame| self.index(frame)).collect(),
        };
        times.ranked().into_iter().filter(|it| it.1 > 0).map(stack).collect()
    }

    fn index(&mut self, frame: &Frame) -> usize {
        *self.indices.entry(frame.clone()).or_insert_with(|| {
            self.frames.push(frame.clone());
            self.frames.len() - 1
        })
    }
}
