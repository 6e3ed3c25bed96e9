//! Whether a running process is hung on its locks, and where. It serves the `locks` command only,
//! and may change in any release.
//!
//! The process and its descendants are never stopped, traced or written to.

#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

mod deadlock;
mod describe;
mod family;
mod graph;
mod preload;
mod report;
mod stuck;
mod text;

use std::time::Duration;

pub use locks_process::Error;
use locks_process::Process;
use locks_waits::Inspector;
pub use report::{PreloadState, Status};

use crate::family::Family;

/// How long a cycle that can only be suspected must last before it is reported.
const SUSPECTED_FOR: Duration = Duration::from_secs(1);

/// Looks at the process that `id` names, which may be the id of any of its threads, and at its
/// descendants. With `stuck_for`, it watches them for that long.
///
/// With the right to list its libraries but not to read its memory, the result has what that
/// allows, and says so in [`Status::errors`].
pub fn inspect(id: u32, stuck_for: Option<Duration>) -> Result<Status, Error> {
    let process = Process::open(id)?;
    let mut status = Status::new(&process.stat, preload::detect(&process));
    match Inspector::new(process, &[]).and_then(|root| examine(root, stuck_for, &mut status)) {
        Err(error @ Error::Gone(_)) => return Err(error),
        Err(error) => status.process.error = Some(error.to_string()),
        Ok(()) => {}
    }
    Ok(status)
}

/// Whether our locks serve a process, unless that cannot be opened.
pub fn preload_state(pid: u32) -> Option<PreloadState> {
    Some(preload::detect(&Process::open(pid).ok()?).state)
}

/// The name of the lock, if a preload of ours serves the process.
pub fn lock_of(pid: u32) -> Option<String> {
    let preload = preload::detect(&Process::open(pid).ok()?);
    preload.lock.filter(|_| preload.state != PreloadState::StandingAside)
}

fn examine(root: Inspector, stuck_for: Option<Duration>, status: &mut Status) -> Result<(), Error> {
    let mut family = Family::gather(root)?;
    if let Some(length) = stuck_for {
        status.stuck = stuck::watch(&mut family, length)?;
        status.watched = Some(length);
    }
    let mut found = deadlock::find(&mut family)?;
    if stuck_for.is_none() && found.certain.is_empty() {
        let suspects = graph::cycles_through_readers(&deadlock::graph(&family));
        if !suspects.is_empty() {
            let stuck = stuck::watch(&mut family, SUSPECTED_FOR)?;
            let lasted = suspects.into_iter().filter(|it| it.iter().all(|tid| stuck.contains(tid)));
            status.stuck = lasted.flatten().collect();
            status.watched = Some(SUSPECTED_FOR).filter(|_| !status.stuck.is_empty());
            // The other threads may have come to a stop meanwhile, which makes it certain.
            found = deadlock::find(&mut family)?;
        }
    }
    // A program that was starting has loaded its libraries by now, or has become another.
    if let Ok(process) = Process::open(family.root) {
        status.preload = preload::detect(&process);
    }
    describe::fill(status, &mut family, found);
    Ok(())
}
