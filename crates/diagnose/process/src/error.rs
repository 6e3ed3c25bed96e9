//! Why a process cannot be inspected, and what to do about it.

use std::{fmt, fs, io};

use crate::Proc;

/// Each case has the id of the process.
#[derive(Debug)]
pub enum Error {
    /// There is no such process, or no longer.
    Gone(u32),
    /// It is a kernel thread, or has ended and not been waited for.
    NoMemory(u32),
    /// It is a 32-bit program.
    Foreign(u32),
    /// We lack the right.
    Denied(u32),
    /// This file of its folder in `/proc` could not be read for another reason.
    Unreadable(u32, &'static str, io::Error),
}

impl Error {
    /// Whether it only means that the process has ended.
    pub fn is_end(&self) -> bool {
        matches!(self, Error::Gone(_) | Error::NoMemory(_))
    }

    pub(crate) fn reading(pid: u32, file: &'static str, cause: io::Error) -> Error {
        let exists = || fs::exists(Proc::ours().path(pid, "")).unwrap_or(true);
        match cause.kind() {
            io::ErrorKind::PermissionDenied => Error::Denied(pid),
            _ if cause.raw_os_error() == Some(libc::ESRCH) || !exists() => Error::Gone(pid),
            _ => Error::Unreadable(pid, file, cause),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Gone(pid) => write!(f, "there is no process {pid}"),
            Error::NoMemory(pid) => write!(f, "process {pid} has ended, or is a kernel thread"),
            Error::Foreign(pid) => write!(f, "process {pid} is not a 64-bit program"),
            Error::Unreadable(pid, file, cause) => {
                write!(f, "cannot read /proc/{pid}/{file}: {cause}")
            }
            Error::Denied(pid) => {
                write!(f, "no right to inspect process {pid}: ")?;
                let scope = fs::read_to_string("/proc/sys/kernel/yama/ptrace_scope");
                f.write_str(match scope.as_deref().map(str::trim) {
                    Ok("3") => "kernel.yama.ptrace_scope is 3, which allows it to nobody",
                    Ok("1" | "2") => {
                        "kernel.yama.ptrace_scope is set, so it takes root with CAP_SYS_PTRACE"
                    }
                    _ => {
                        "it takes root with CAP_SYS_PTRACE, or the process's own user if the \
                         process has not changed its user or made itself undumpable"
                    }
                })
            }
        }
    }
}

impl std::error::Error for Error {}
