//! What `/proc` says of processes. Any of them may have gone when it is read.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use procfs_core::process::{self as parsed, StatFlags};
use procfs_core::{FromBufRead, FromRead};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use rustix::time::{ClockId, clock_gettime};

use crate::Mapping;

/// A mount of `/proc`.
#[derive(Clone, PartialEq)]
pub struct Proc(PathBuf);

/// A part of the `stat` of a process or a thread.
#[derive(Clone, Debug)]
pub struct Stat {
    /// Its id.
    pub id: u32,
    /// The kernel keeps 15 bytes of it, which may end within a character.
    pub name: Vec<u8>,
    /// The kernel's letter: `R` for running, `T` for stopped and so on.
    pub state: char,
    /// The process that will reap it.
    pub parent: u32,
    /// Its process group.
    pub group: u32,
    /// Its session.
    pub session: u32,
    /// The process has ended, and has not been reaped.
    pub is_zombie: bool,
    /// It has not started a program since it was forked.
    pub only_forked: bool,
    /// Its CPU time.
    pub cpu_ns: u64,
    /// The CPU time of the children that it has reaped.
    pub children_cpu_ns: u64,
    /// When it began, and where its stack does. They differ for each program that it runs.
    pub program: (u64, u64),
}

/// A part of the `status` of a process or a thread.
#[derive(Clone, Debug)]
pub struct Status {
    /// The process that the thread belongs to.
    pub process: u32,
    /// Its id as it knows it, which differs from ours in a container.
    pub own_id: u32,
    /// Bit `n - 1` is set if signal `n` has a handler.
    pub caught_signals: u64,
    /// Whether it runs under a seccomp filter.
    pub is_filtered: bool,
    /// How often it has left a core.
    pub switches: u64,
}

impl Proc {
    /// The one that we see.
    pub fn ours() -> Proc {
        Proc("/proc".into())
    }

    /// The one that a process sees, with its id in that. They differ from ours in a container.
    pub fn seen_by(pid: u32) -> (Proc, u32) {
        let ours = Proc::ours();
        let inside = || {
            let (id, theirs) = (ours.status(pid).ok()?.own_id, Proc(ours.path(pid, "root/proc")));
            (id != pid && theirs.stat(id)?.program == ours.stat(pid)?.program)
                .then_some((theirs, id))
        };
        inside().unwrap_or((ours, pid))
    }

    /// The path of one of a process's files. The id of any thread will do as well.
    pub fn path(&self, pid: u32, file: &str) -> PathBuf {
        self.0.join(format!("{pid}/{file}"))
    }

    /// The contents of one of a process's files.
    pub fn read(&self, pid: u32, file: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path(pid, file))
    }

    /// How we reach the file that a process has at the absolute `path`.
    pub fn in_root(&self, pid: u32, path: &Path) -> Option<PathBuf> {
        Some(self.path(pid, "root").join(path.strip_prefix("/").ok()?))
    }

    /// `None` once it has been reaped.
    pub fn stat(&self, pid: u32) -> Option<Stat> {
        Stat::parse(&self.read(pid, "stat").ok()?)
    }

    /// The same of one thread alone. `None` once it has ended.
    pub fn thread_stat(&self, pid: u32, thread: u32) -> Option<Stat> {
        let stat = Stat::parse(&self.read(pid, &format!("task/{thread}/stat")).ok()?)?;
        (!"ZX".contains(stat.state)).then_some(stat)
    }

    /// `id` is that of a process or of any thread.
    pub fn status(&self, id: u32) -> io::Result<Status> {
        // The kernel cuts a name short, even within a character.
        let text = String::from_utf8_lossy(&self.read(id, "status")?).into_owned();
        let status = parsed::Status::from_buf_read(text.as_bytes()).map_err(io::Error::other)?;
        let switches = [status.voluntary_ctxt_switches, status.nonvoluntary_ctxt_switches];
        Ok(Status {
            process: status.tgid as u32,
            own_id: status.nspid.and_then(|ids| ids.last().copied()).unwrap_or(status.pid) as u32,
            caught_signals: status.sigcgt,
            is_filtered: status.seccomp.is_some_and(|mode| mode != 0),
            switches: switches.into_iter().flatten().sum(),
        })
    }

    /// In order of their addresses. There are none once its first thread has ended.
    pub fn mappings(&self, pid: u32) -> io::Result<Vec<Mapping>> {
        let maps = self.read(pid, "maps")?;
        Ok(maps.split(|&byte| byte == b'\n').filter_map(Mapping::parse).collect())
    }

    /// Its arguments, or the title that it has written over them.
    pub fn command_line(&self, pid: u32) -> Vec<String> {
        let words = self.read(pid, "cmdline").unwrap_or_default();
        // A server that rewrites its title pads it.
        let words = String::from_utf8_lossy(&words);
        words.trim_end_matches(['\0', ' ']).split('\0').map(String::from).collect()
    }

    /// What tells its namespace of this kind, such as `ipc` or `pid`, from others.
    pub fn namespace(&self, id: u32, kind: &str) -> Option<PathBuf> {
        fs::read_link(self.path(id, &format!("ns/{kind}"))).ok()
    }

    /// Whether it has ended, reaped or not.
    pub fn has_ended(&self, pid: u32) -> bool {
        // `/proc` may hide other users' processes.
        let is_absent = || {
            let pid = i32::try_from(pid).ok().and_then(Pid::from_raw);
            *self != Proc::ours() || pid.is_none_or(|it| test_kill_process(it) == Err(Errno::SRCH))
        };
        self.stat(pid).map_or_else(is_absent, |stat| stat.is_zombie)
    }

    /// Whether a seccomp filter may kill it for a system call that it did not expect to make.
    pub fn is_sandboxed(&self, pid: u32) -> bool {
        self.threads(pid).into_iter().any(|id| self.status(id).is_ok_and(|it| it.is_filtered))
    }

    /// The ids of its threads.
    pub fn threads(&self, pid: u32) -> Vec<u32> {
        ids_in(&self.path(pid, "task"))
    }

    /// Every process.
    pub fn processes(&self) -> Vec<Stat> {
        ids_in(&self.0).into_iter().filter_map(|pid| self.stat(pid)).collect()
    }

    /// The children that one thread has started. This is cheap, but some kernels do not list them.
    pub fn children(&self, pid: u32, thread: u32) -> Vec<u32> {
        let list = self.read(pid, &format!("task/{thread}/children")).unwrap_or_default();
        String::from_utf8_lossy(&list).split(' ').filter_map(|child| child.parse().ok()).collect()
    }

    /// The descendants of `pid` that have yet to end, each after its parent, and never we ourselves.
    pub fn descendants(&self, pid: u32) -> Vec<Stat> {
        let mut children: HashMap<u32, Vec<Stat>> = HashMap::new();
        for process in self.processes() {
            children.entry(process.parent).or_default().push(process);
        }
        let (mut found, mut next) = (children.remove(&pid).unwrap_or_default(), 0);
        while let Some(parent) = found.get(next).map(|it| it.id) {
            found.extend(children.remove(&parent).unwrap_or_default());
            next += 1;
        }
        found.retain(|process| !process.is_zombie && process.id != std::process::id());
        found
    }
}

impl Stat {
    /// Its name, as text.
    pub fn name(&self) -> String {
        String::from_utf8_lossy(&self.name).into()
    }

    fn parse(line: &[u8]) -> Option<Stat> {
        let stat = parsed::Stat::from_read(line).ok()?;
        let open = line.iter().position(|&byte| byte == b'(')?;
        let close = line.iter().rposition(|&byte| byte == b')')?;
        let tick = 1_000_000_000 / rustix::param::clock_ticks_per_second();
        Some(Stat {
            id: stat.pid as u32,
            state: stat.state,
            parent: stat.ppid as u32,
            group: stat.pgrp as u32,
            session: stat.session as u32,
            // The first thread shows as a zombie from its own exit on.
            is_zombie: stat.state == 'Z' && stat.num_threads == 1,
            only_forked: stat.flags & StatFlags::PF_FORKNOEXEC.bits() != 0,
            cpu_ns: (stat.utime + stat.stime) * tick,
            children_cpu_ns: (stat.cutime + stat.cstime) as u64 * tick,
            program: (stat.starttime, stat.startstack),
            name: line.get(open + 1..close)?.into(),
        })
    }
}

fn ids_in(folder: &Path) -> Vec<u32> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
}

/// The CPU time of the calling thread, by which a watcher keeps its own cost down.
pub fn own_cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use std::process::{self, Command};
    use std::thread;

    use super::*;

    #[test]
    fn a_thread_is_read_whatever_its_name() {
        // The kernel cuts this one within its last character.
        let named = thread::Builder::new().name("a) R: (b cdefgé".into());
        let read = || {
            let link = fs::read_link("/proc/thread-self").unwrap();
            let tid = link.file_name().unwrap().to_str().unwrap().parse().unwrap();
            (tid, Proc::ours().thread_stat(process::id(), tid), Proc::ours().status(tid))
        };
        let (tid, stat, status) = named.spawn(read).unwrap().join().unwrap();
        assert_eq!(stat.unwrap().name(), "a) R: (b cdefg\u{fffd}");
        assert_eq!(status.map(|it| (it.process, it.own_id)).unwrap(), (process::id(), tid));
    }

    #[test]
    fn a_child_is_a_descendant_until_it_ends() {
        let (proc, mut child) = (Proc::ours(), Command::new("sleep").arg("60").spawn().unwrap());
        let pid = child.id();
        let is_listed = || proc.descendants(process::id()).iter().any(|it| it.id == pid);
        assert!(is_listed() && !proc.has_ended(pid));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(!is_listed() && proc.has_ended(pid));
    }
}
