//! One thread's wait.

use serde::Serialize;

/// A wait, in the process's own terms.
#[derive(Clone, Debug, PartialEq)]
pub struct Wait {
    /// What kind of object it is for.
    pub kind: Kind,
    /// What it says of the program.
    pub role: Role,
    /// The object's address, or zero if that is unknown.
    pub address: u64,
    /// What the language calls the object, if its address would say nothing.
    pub class: Option<String>,
    /// Whether the program gave it a deadline.
    pub timed: bool,
    /// The thread that holds the object or is being joined, by its id inside the process.
    pub holder: Option<u32>,
    /// Whether it is in a call of one of our libraries.
    pub is_ours: bool,
}

/// The kinds of object, in the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// pthread's.
    Mutex,
    /// A pthread read-write lock, to write.
    WriteLock,
    /// The same, to read.
    ReadLock,
    /// pthread's.
    SpinLock,
    /// CPython's global interpreter lock.
    Gil,
    /// A `threading.Lock`, or what is built on one.
    PythonLock,
    /// What Java's `synchronized` takes.
    Monitor,
    /// What `java.util.concurrent` sleeps on.
    Park,
    /// The end of another thread.
    Join,
    /// pthread's.
    Barrier,
    /// POSIX's.
    Semaphore,
    /// pthread's condition variable.
    Condition,
    /// Any wait in an OpenMP runtime.
    #[serde(rename = "openmp")]
    OpenMp,
    /// Anything else that sleeps on a futex.
    Futex,
}

/// Whether a waiting thread is held up, or has nothing to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// It waits for something that another thread holds.
    Lock,
    /// Nothing tells which.
    Unknown,
    /// It waits for work, for a result or for time to pass.
    Idle,
}

impl Wait {
    /// One with the role that its kind usually has.
    pub(crate) fn new(kind: Kind, address: u64, timed: bool, holder: Option<u32>) -> Wait {
        use Kind::*;
        let role = match kind {
            Mutex | WriteLock | ReadLock | SpinLock | Gil | PythonLock | Monitor => Role::Lock,
            Semaphore | Park | Futex => Role::Unknown,
            Join | Barrier | Condition | OpenMp => Role::Idle,
        };
        Wait { kind, role, address, class: None, timed, holder, is_ours: false }
    }

    /// Whether the thread wakes on timers now and then, while its wait goes on.
    pub fn is_restless(&self) -> bool {
        self.is_ours || self.timed || matches!(self.kind, Kind::Gil | Kind::Monitor)
    }
}
