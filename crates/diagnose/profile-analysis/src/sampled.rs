//! Profiles from looks at the threads of a process, which needs no preload.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::mem;
use std::time::{Duration, Instant};

use anyhow::Result;
use locks_process::{Process, file_name};
use locks_waits::{Kind as Waited, Object, Role, Sampler, Samples, Times};

use crate::saved::{
    Event, FORMAT, Frame, Identity, Kind, Lock, Origin, Profile, Stack, Unmeasured, VERSION, total,
};
use crate::symbols::Symbolizer;
use crate::watch::Scope;
use crate::{group, verdict};

/// The longest that a list of processes is kept. To make one is to read every process's `stat`.
const FAMILY_LASTS: Duration = Duration::from_secs(1);

/// Samples a program, and makes profiles of that.
pub struct Sampling {
    scope: Scope,
    /// The process that was asked about, if one was.
    root: Option<Process>,
    family: Vec<u32>,
    began: Instant,
    listed_at: Instant,
    sampler: Sampler,
    pub symbolizer: Symbolizer,
}

impl Sampling {
    /// Opens a window. It fails if the process cannot be read, and says why.
    pub fn of_process(pid: u32, symbolizer: Symbolizer) -> Result<Sampling> {
        let root = Process::open(pid)?;
        root.check_readable()?;
        Ok(Sampling::start(Scope::Process(root.pid()), Some(root), symbolizer))
    }

    /// For the children that we start from now on.
    pub fn of_children(bystanders: BTreeSet<u32>, symbolizer: Symbolizer) -> Sampling {
        Sampling::start(Scope::Children(bystanders), None, symbolizer)
    }

    fn start(scope: Scope, root: Option<Process>, symbolizer: Symbolizer) -> Sampling {
        let (family, mut sampler) = (scope.processes(), Sampler::new(&symbolizer.debug_folders));
        sampler.look(&family);
        let now = Instant::now();
        Sampling { scope, root, family, began: now, listed_at: now, sampler, symbolizer }
    }

    pub fn look(&mut self) {
        // A program that has just been started is the likeliest to start others.
        let lasts = if self.root.is_some() { FAMILY_LASTS } else { self.began.elapsed() / 4 };
        if self.listed_at.elapsed() > lasts.min(FAMILY_LASTS) {
            (self.family, self.listed_at) = (self.scope.processes(), Instant::now());
        }
        self.sampler.look(&self.family);
    }

    /// Whether the process has ended, or has become another program.
    pub fn has_ended(&self) -> bool {
        self.root.as_ref().is_some_and(Process::is_over)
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
            cpu_ns: samples.cpu_ns.max(about.cpu_ns),
            thread_ns: samples.thread_ns,
            unmeasured: unread
                .map(|it| Unmeasured {
                    name: it.name.clone(),
                    pid: it.pid,
                    cpu_ns: it.cpu_ns,
                    threads: None,
                })
                .collect(),
            ..about
        };
        add(&mut profile, &samples, |_| true);
        let conditions = profile.signals.iter().filter(|it| it.id.kind == Kind::Condition);
        profile.cond_wait_ns = total(conditions.map(|it| it.wait_ns));
        verdict::judge(&mut profile);
        profile
    }
}

/// Adds a row for each of the objects that `keep` accepts to a profile that has been grouped.
///
/// Locks go among the mutexes, and all else among the signals. `other_futex_ns` becomes the waiting
/// that may have been either, but for objects on which no wait began, such as a parked helper's.
pub fn add(profile: &mut Profile, samples: &Samples, keep: impl Fn(&Object) -> bool) {
    let kept = || samples.objects.iter().filter(|it| it.wait.kind != Waited::Join && keep(it));
    let is_unclear = |object: &&Object| object.wait.role == Role::Unknown && object.was_active;
    profile.other_futex_ns = Some(total(kept().filter(is_unclear).map(|it| it.wait_ns)));

    profile.spinning_unseen = samples.misses_spinning;

    let mut table = Frames { frames: mem::take(&mut profile.frames), indices: HashMap::new() };
    let mutexes = kept().map(|object| row(object, &mut table)).collect();
    let mut rows = Profile { mutexes, frames: table.frames, ..Profile::default() };
    group::group(&mut rows);
    profile.mutexes.extend(rows.mutexes);
    profile.signals.extend(rows.signals);
    profile.frames = rows.frames;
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
        is_signal: object.wait.role != Role::Lock,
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

fn is_ours(frame: &Frame) -> bool {
    frame.module.as_deref().is_some_and(|path| file_name(path).starts_with("liblocks_p"))
}

impl Frames {
    fn stacks(&mut self, times: &Times) -> Vec<Stack> {
        let stack = |(frames, wait_ns): (&[Frame], u64)| Stack {
            wait_ns,
            frames: frames
                .iter()
                .filter(|it| !is_ours(it))
                .map(|frame| self.index(frame))
                .collect(),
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
