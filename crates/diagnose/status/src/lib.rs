//! What the threads of a running process wait for, who holds that, and which of them are
//! deadlocked. It serves the `locks` command only, and may change in any release.
//!
//! Everything is read from `/proc`. The process is never stopped, traced or written to.

#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

mod deadlock;
mod glibc;
mod preload;
mod report;
mod survey;
mod text;
mod wait;

pub use locks_process::Error;
pub use report::{PreloadState, Status};

use crate::survey::Survey;
use locks_process::Process;

/// Looks at the process that `id` names, which may be the id of any of its threads.
///
/// With the right to list its libraries but not to read its memory, the result has what that
/// allows, and says so in [`Status::error`].
pub fn inspect(id: u32) -> Result<Status, Error> {
    let process = Process::open(id)?;
    let preload = preload::detect(&process);
    let found = process.check_readable().and_then(|()| Survey::new(&process)?.run());
    let (threads, deadlocks, error) = match found {
        Ok((threads, deadlocks)) => (threads, deadlocks, None),
        Err(error @ Error::Gone(_)) => return Err(error),
        Err(error) => (Vec::new(), Vec::new(), Some(error.to_string())),
    };
    Ok(Status { pid: process.pid(), name: process.stat.name(), preload, deadlocks, threads, error })
}
