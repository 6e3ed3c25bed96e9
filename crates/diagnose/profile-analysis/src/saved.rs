//! A finished profile, which is also the saved format. `docs/profile-format.md` describes each
//! field. Those with a default came after version 1.

#![allow(missing_docs)]

pub use locks_process::Frame;
use serde::{Deserialize, Serialize};

pub const FORMAT: &str = "locks-profile";
/// Changes when an older reader would misread a file. New fields alone do not change it.
pub const VERSION: u64 = 3;

#[derive(Default, Serialize, Deserialize)]
pub struct Profile {
    pub format: String,
    pub version: u64,
    pub verdict: Verdict,
    pub summary: String,
    pub command: Vec<String>,
    pub lock: String,
    /// The process, if this is a window on one that was running already.
    pub pid: Option<u32>,
    /// The number of looks at the threads, if the whole profile is made of those.
    pub samples: Option<u64>,
    /// Whether running threads could not be examined, so that no sample shows spinning.
    #[serde(default)]
    pub spinning_unseen: bool,
    pub exit_code: Option<i32>,
    pub signal: Option<i32>,
    pub children_still_running: bool,
    pub processes: u64,
    pub threads: u64,
    pub wall_ns: u64,
    pub cpu_ns: u64,
    pub thread_ns: u64,
    pub wait_ns: u64,
    pub cond_wait_ns: u64,
    pub other_futex_ns: Option<u64>,
    #[serde(default)]
    pub unmeasured: Vec<Unmeasured>,
    /// The kinds of object that some process left to glibc.
    #[serde(default)]
    pub left_out: Vec<Kind>,
    pub dropped: Dropped,
    /// Whatever is held: waiting for these is contention.
    pub mutexes: Vec<Lock>,
    /// Whatever hands work over: waiting for these is being idle.
    #[serde(default)]
    pub signals: Vec<Lock>,
    pub lock_order: Option<LockOrder>,
    pub frames: Vec<Frame>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    #[default]
    NothingMeasured,
    NotTheProblem,
    HeldTooLong,
    LockMayHelp,
    Contended,
}

/// A process of the program that did not record.
#[derive(Clone, Serialize, Deserialize)]
pub struct Unmeasured {
    pub name: String,
    pub pid: u32,
    pub cpu_ns: u64,
    /// The most that it was seen to have.
    pub threads: Option<u64>,
}

/// What there was no room for.
#[derive(Default, Serialize, Deserialize)]
pub struct Dropped {
    pub mutexes: u64,
    pub acquisitions: u64,
    pub wait_ns: u64,
    pub stacks: u64,
    pub threads: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    Mutex,
    Rwlock,
    Spinlock,
    Semaphore,
    Barrier,
    Condition,
    /// A word that is slept on past pthread. This and the rest are known from samples only.
    Futex,
    /// CPython's global interpreter lock.
    Gil,
    /// A `threading.Lock`, or what is built on one.
    PythonLock,
    /// What Java's `synchronized` takes.
    Monitor,
    /// What `java.util.concurrent` sleeps on.
    Park,
    /// libgomp's waiting, spun or slept.
    #[serde(rename = "openmp")]
    OpenMp,
}

/// Which lock, or which group of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    #[serde(default)]
    pub kind: Kind,
    pub symbol: Option<String>,
    pub address: String,
    pub location: Option<String>,
    /// The module and the offset of a static lock.
    pub place: Option<Frame>,
    pub pid: u32,
    pub program: String,
    pub origin: Origin,
}

/// The objects of one kind that were made at one place.
#[derive(Default, Serialize, Deserialize)]
pub struct Lock {
    #[serde(flatten)]
    pub id: Identity,
    #[serde(default = "one")]
    pub locks: u64,
    /// Its figures come from looks at the threads, and it has no acquisitions or holds.
    #[serde(default)]
    pub sampled: bool,
    /// If it is sampled and its holders are known: the waiting during which the holder slept.
    pub holder_asleep_ns: Option<u64>,
    pub acquisitions: u64,
    #[serde(default)]
    pub reads: u64,
    pub contended: u64,
    pub failed_waits: u64,
    #[serde(default)]
    pub failed_wait_ns: u64,
    /// The waiting behind holds that were long, and not because the holder was preempted.
    #[serde(default)]
    pub behind_long_ns: u64,
    /// That behind long holds in which it may have been.
    #[serde(default)]
    pub behind_doubtful_ns: u64,
    /// Whether it belongs in `signals`.
    #[serde(skip)]
    pub(crate) is_signal: bool,
    pub wait_ns: u64,
    pub longest_wait_ns: u64,
    /// The waiting of threads that were parked on it. It is no part of `wait_ns`.
    #[serde(default)]
    pub parked_ns: u64,
    pub histogram: Vec<Bucket>,
    pub hold: Option<Hold>,
    pub cond_waits: u64,
    pub cond_wait_ns: u64,
    #[serde(default)]
    pub hand_offs: u64,
    #[serde(default)]
    pub delay_ns: u64,
    #[serde(default)]
    pub longest_delay_ns: u64,
    pub stacks: Vec<Stack>,
    #[serde(default)]
    pub holders: Vec<Stack>,
}

fn one() -> u64 {
    1
}

/// Where the profiler first met a lock.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Origin {
    pub event: Event,
    pub frames: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    #[default]
    Made,
    FirstLocked,
    Locked,
}

#[derive(Serialize, Deserialize)]
pub struct Bucket {
    pub from_ns: u64,
    pub below_ns: Option<u64>,
    pub waits: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Hold {
    pub samples: u64,
    pub mean_ns: u64,
    pub mean_preempted_ns: u64,
    pub longest_ns: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Stack {
    pub wait_ns: u64,
    /// Indices into [`Profile::frames`], innermost first. Empty if the stack is unknown.
    pub frames: Vec<usize>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct LockOrder {
    pub edges: u64,
    /// Whether every edge found room, and the search came to its end.
    pub complete: bool,
    pub cycles: Vec<Vec<Edge>>,
    /// What else the program has that could be in a cycle, in words.
    #[serde(default)]
    pub unseen: Vec<String>,
}

impl LockOrder {
    /// Whether it has no cycle only if the run had none.
    pub fn is_whole(&self) -> bool {
        self.complete && self.unseen.is_empty()
    }
}

/// A thread asked for one lock while it held another.
#[derive(Serialize, Deserialize)]
pub struct Edge {
    pub held: Identity,
    pub held_for_reading: bool,
    pub wanted: Identity,
    pub wanted_for_reading: bool,
    pub frames: Vec<usize>,
}

/// A sum that a damaged file cannot overflow.
pub fn total(parts: impl IntoIterator<Item = u64>) -> u64 {
    parts.into_iter().fold(0, u64::saturating_add)
}

impl Profile {
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("every key is a string") + "\n"
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &Lock> {
        self.mutexes.iter().chain(&self.signals)
    }

    /// The waiting for signals of one kind.
    pub(crate) fn idle_ns(&self, kind: Kind) -> u64 {
        total(self.signals.iter().filter(|it| it.id.kind == kind).map(|it| it.wait_ns))
    }

    /// Every identity, and the frames.
    pub(crate) fn identities(&mut self) -> (Vec<&mut Identity>, &[Frame]) {
        let entries = self.mutexes.iter_mut().chain(&mut self.signals).map(|lock| &mut lock.id);
        let edges = self.lock_order.iter_mut().flat_map(|order| &mut order.cycles).flatten();
        let ends = edges.flat_map(|edge| [&mut edge.held, &mut edge.wanted]);
        (entries.chain(ends).collect(), &self.frames)
    }

    /// Visits every list of indices into the frames.
    pub(crate) fn each_stack(&mut self, mut visit: impl FnMut(&mut Vec<usize>)) {
        self.identities().0.into_iter().for_each(|id| visit(&mut id.origin.frames));
        for lock in self.mutexes.iter_mut().chain(&mut self.signals) {
            lock.stacks.iter_mut().chain(&mut lock.holders).for_each(|it| visit(&mut it.frames));
        }
        let edges = self.lock_order.iter_mut().flat_map(|order| &mut order.cycles).flatten();
        edges.for_each(|edge| visit(&mut edge.frames));
    }
}
