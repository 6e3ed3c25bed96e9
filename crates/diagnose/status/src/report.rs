//! What was found. These are also the fields of the JSON.

use std::time::Duration;

use locks_process::{Frame, Stat};
use locks_waits::{Kind, Role};
use serde::{Serialize, Serializer};

use crate::graph::Deadlock;

/// A look at a process and its descendants. `Display` gives it as text for a terminal.
#[derive(Serialize)]
pub struct Status {
    #[serde(flatten)]
    pub(crate) process: Process,
    pub(crate) preload: Preload,
    #[serde(serialize_with = "as_lists")]
    pub(crate) deadlocks: Vec<Deadlock>,
    /// The threads, other than those, that waited for one lock for all of `watched`.
    pub(crate) stuck: Vec<u32>,
    #[serde(skip)]
    pub(crate) watched: Option<Duration>,
    /// Its descendants, and any other process that holds one of their locks.
    pub(crate) others: Vec<Process>,
}

impl Status {
    pub(crate) fn new(stat: &Stat, preload: Preload) -> Status {
        let (deadlocks, stuck, others) = Default::default();
        Status { process: Process::new(stat), preload, deadlocks, stuck, watched: None, others }
    }

    /// Whether some threads can never go on.
    pub fn is_deadlocked(&self) -> bool {
        !self.deadlocks.is_empty()
    }

    /// Whether a thread waited for one lock throughout a watch.
    pub fn is_stuck(&self) -> bool {
        !self.stuck.is_empty()
    }

    /// Why the threads of some processes could not be read.
    pub fn errors(&self) -> impl Iterator<Item = &str> {
        self.processes().filter_map(|process| process.error.as_deref())
    }

    /// Whether our locks serve the process.
    pub fn preload(&self) -> PreloadState {
        self.preload.state
    }

    pub(crate) fn processes(&self) -> impl Iterator<Item = &Process> {
        [&self.process].into_iter().chain(&self.others)
    }
}

#[derive(Default, Serialize)]
pub struct Process {
    pub pid: u32,
    pub name: String,
    pub threads: Vec<Thread>,
    /// Why the threads could not be read.
    pub error: Option<String>,
    /// What the answer does not cover.
    pub unexamined: Vec<String>,
    #[serde(skip)]
    pub is_java: bool,
}

impl Process {
    pub fn new(stat: &Stat) -> Process {
        Process { pid: stat.id, name: stat.name(), ..Process::default() }
    }
}

/// Whether our locks serve a process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PreloadState {
    /// The library says that they do.
    Active,
    /// The library says that it leaves everything to glibc.
    StandingAside,
    /// The library is there, but what it says cannot be read, or it is too old to say.
    Loaded,
    /// The library is not there.
    #[default]
    Absent,
}

#[derive(Default, Serialize)]
pub struct Preload {
    pub state: PreloadState,
    pub lock: Option<String>,
    pub spin: Option<&'static str>,
    pub library: Option<String>,
    /// Why it stands aside, or is absent though it was asked for.
    pub reason: Option<String>,
    /// Whether the library's file has been removed or replaced since it was loaded.
    pub replaced: bool,
}

#[derive(Serialize)]
pub struct Thread {
    pub tid: u32,
    pub name: String,
    pub state: State,
    pub waits_for: Option<Wait>,
    /// Innermost first, and empty for most threads that run.
    pub stack: Vec<Frame>,
}

impl Thread {
    pub fn role(&self) -> Option<Role> {
        self.waits_for.as_ref().map(|wait| wait.role)
    }

    /// Whether it waits without a deadline for a lock, and nothing says which thread would release it.
    pub fn lacks_holder(&self) -> bool {
        self.waits_for.as_ref().is_some_and(|wait| {
            wait.role == Role::Lock && !wait.timed && wait.holder.is_none_or(|it| it == self.tid)
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Running,
    Sleeping,
    Stopped,
}

#[derive(Serialize)]
pub struct Wait {
    pub kind: Kind,
    pub role: Role,
    #[serde(serialize_with = "as_hex")]
    pub address: u64,
    /// The variable that the object is in, or else its place in a program or library.
    pub name: Option<String>,
    /// Whether the wait has a deadline.
    pub timed: bool,
    /// The thread that holds the object, or that is being joined.
    pub holder: Option<u32>,
    /// The holder's id if it has ended.
    pub absent_holder: Option<u32>,
}

fn as_lists<S: Serializer>(deadlocks: &[Deadlock], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(deadlocks.iter().map(|deadlock| &deadlock.threads))
}

/// A JSON number may lose the low bits of an address.
fn as_hex<S: Serializer>(address: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{address:#x}"))
}
