//! What was found. These are also the fields of the JSON.

use locks_process::Frame;
use serde::{Serialize, Serializer};

/// A look at one process. `Display` gives it as text for a terminal.
#[derive(Serialize)]
pub struct Status {
    pub(crate) pid: u32,
    pub(crate) name: String,
    pub(crate) preload: Preload,
    /// In each, a thread waits for the next, and the last for the first.
    pub(crate) deadlocks: Vec<Vec<u32>>,
    pub(crate) threads: Vec<Thread>,
    /// Why the threads could not be read.
    pub error: Option<String>,
}

impl Status {
    /// Whether some threads wait for each other for good.
    pub fn is_deadlocked(&self) -> bool {
        !self.deadlocks.is_empty()
    }

    /// Whether our locks serve the process.
    pub fn preload(&self) -> PreloadState {
        self.preload.state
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
    /// Innermost first, and empty for a thread that runs.
    pub stack: Vec<Frame>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Running,
    Sleeping,
    Stopped,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Wait {
    pub kind: Kind,
    #[serde(serialize_with = "as_hex")]
    pub address: u64,
    /// The variable that the object is in, or else its place in a program or library.
    pub name: Option<String>,
    /// Whether the wait has a deadline.
    pub timed: bool,
    /// The thread that holds the object, or that is being joined.
    pub holder: Option<u32>,
    /// The holder's id if that is no thread of the process.
    pub absent_holder: Option<u32>,
}

/// In the order in which they are shown: what has a holder comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Mutex,
    WriteLock,
    ReadLock,
    SpinLock,
    Join,
    Barrier,
    Semaphore,
    Condition,
    /// Anything else that sleeps on a futex.
    Futex,
}

/// A JSON number may lose the low bits of an address.
fn as_hex<S: Serializer>(address: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{address:#x}"))
}
