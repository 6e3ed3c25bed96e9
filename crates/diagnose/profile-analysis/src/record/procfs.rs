//! What `/proc` says of processes and threads. Any of them may have gone when it is read.

use std::path::PathBuf;
use std::{fs, io};

/// A `/proc` in which the program's processes have the ids that they know themselves by.
pub struct Proc(PathBuf);

/// A part of `/proc/PID/stat`.
pub struct Stat {
    pub name: Vec<u8>,
    /// It has ended, and has not been reaped.
    pub is_zombie: bool,
    /// It has not started a program since it was forked.
    pub only_forked: bool,
    pub cpu_ns: u64,
    /// The CPU time of the children that it has reaped.
    pub children_cpu_ns: u64,
    /// When it began, and where its stack does. They differ for each program that it runs.
    pub program: (u64, u64),
}

/// What a thread is doing.
#[derive(Clone, Copy, PartialEq)]
pub enum Doing {
    Running,
    /// It sleeps on a futex while that has this value, which is marked if the futex is a shared one.
    Futex {
        value: u32,
        shared: bool,
    },
    /// It sleeps in an event loop.
    Polling,
    Sleeping,
    /// We may not ask.
    Unknown,
}

impl Proc {
    pub fn ours() -> Proc {
        Proc("/proc".into())
    }

    /// The one that a process sees, with its id in that. They differ from ours in a container.
    pub fn seen_by(pid: u32) -> (Proc, u32) {
        let inside = || {
            let status =
                String::from_utf8_lossy(&Proc::ours().read(pid, "status").ok()?).into_owned();
            let ids = status.lines().find_map(|line| line.strip_prefix("NSpid:"))?;
            let id = ids.split_whitespace().skip(1).last()?.parse().ok()?;
            let theirs = Proc(format!("/proc/{pid}/root/proc").into());
            (theirs.stat(id)?.program == Proc::ours().stat(pid)?.program).then_some((theirs, id))
        };
        inside().unwrap_or((Proc::ours(), pid))
    }

    pub fn read(&self, pid: u32, file: &str) -> io::Result<Vec<u8>> {
        fs::read(self.0.join(format!("{pid}/{file}")))
    }

    pub fn stat(&self, pid: u32) -> Option<Stat> {
        const FORKED_WITHOUT_EXEC: u64 = 0x40;
        let line = self.read(pid, "stat").ok()?;
        let (open, close) =
            (line.iter().position(|&b| b == b'(')?, line.iter().rposition(|&b| b == b')')?);
        let fields: Vec<_> = str::from_utf8(line.get(close + 2..)?).ok()?.split(' ').collect();
        // proc(5) numbers the fields from 1, and the state is the third.
        let field =
            |number: usize| fields.get(number - 3).and_then(|it| it.parse().ok()).unwrap_or(0u64);
        // SAFETY: the call takes an integer.
        let tick = 1_000_000_000 / unsafe { libc::sysconf(libc::_SC_CLK_TCK) }.max(1) as u64;
        Some(Stat {
            name: line.get(open + 1..close)?.into(),
            // The first thread shows as a zombie from its own exit on.
            is_zombie: fields[0] == "Z" && field(20) == 1,
            only_forked: field(9) & FORKED_WITHOUT_EXEC != 0,
            cpu_ns: (field(14) + field(15)) * tick,
            children_cpu_ns: (field(16) + field(17)) * tick,
            program: (field(22), field(28)),
        })
    }

    pub fn has_ended(&self, pid: u32) -> bool {
        self.stat(pid).map_or_else(
            || {
                // `/proc` may hide other users' processes.
                // SAFETY: signal 0 only asks whether the process exists.
                let refused = unsafe { libc::kill(pid.cast_signed(), 0) } != 0;
                let gone =
                    refused && io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH);
                gone || self.0 != Proc::ours().0
            },
            |stat| stat.is_zombie,
        )
    }

    /// Whether a seccomp filter may kill it for a system call that it did not expect to make.
    pub fn is_sandboxed(&self, pid: u32) -> bool {
        self.threads(pid).into_iter().any(|thread| {
            let status = self.read(pid, &format!("task/{thread}/status")).unwrap_or_default();
            let mut lines = status.split(|&byte| byte == b'\n');
            lines.any(|line| {
                line.strip_prefix(b"Seccomp:").is_some_and(|mode| mode.trim_ascii() != b"0")
            })
        })
    }

    pub fn threads(&self, pid: u32) -> Vec<u32> {
        let entries =
            fs::read_dir(self.0.join(format!("{pid}/task"))).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
    }

    pub fn children(&self, pid: u32, thread: u32) -> Vec<u32> {
        let list = self.read(pid, &format!("task/{thread}/children")).unwrap_or_default();
        String::from_utf8_lossy(&list).split(' ').filter_map(|child| child.parse().ok()).collect()
    }

    pub fn doing(&self, pid: u32, thread: u32) -> Doing {
        const PRIVATE: u64 = 128;
        let line = match self.read(pid, &format!("task/{thread}/syscall")) {
            Ok(line) => String::from_utf8_lossy(&line).into_owned(),
            // That takes the right to trace it, and this does not.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                let function = self.read(pid, &format!("task/{thread}/wchan")).unwrap_or_default();
                let polls = matches!(&function[..], b"ep_poll" | b"do_epoll_wait");
                return if polls { Doing::Polling } else { Doing::Unknown };
            }
            Err(_) => return Doing::Running,
        };
        let mut words = line.split(' ');
        let call = words.next().and_then(|number| number.parse().ok());
        let mut arguments =
            words.map(|word| u64::from_str_radix(word.trim_start_matches("0x"), 16).unwrap_or(0));
        match call {
            Some(libc::SYS_futex) => {
                let (operation, value) =
                    (arguments.nth(1).unwrap_or(0), arguments.next().unwrap_or(0));
                Doing::Futex { value: value as u32, shared: operation & PRIVATE == 0 }
            }
            Some(libc::SYS_futex_waitv) => Doing::Futex { value: 0, shared: false },
            #[cfg(target_arch = "x86_64")]
            Some(libc::SYS_epoll_wait) => Doing::Polling,
            Some(libc::SYS_epoll_pwait | libc::SYS_epoll_pwait2) => Doing::Polling,
            Some(0..) => Doing::Sleeping,
            _ => Doing::Running,
        }
    }
}
