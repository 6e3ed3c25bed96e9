//! The processes that descend from a run, daemons included.

use std::time::Duration;
use std::{process, ptr};

use libc::{c_int, pid_t};
use locks_process::Stat;

use crate::attend::processes;

/// While one exists, a descendant whose parent dies becomes our child, so no daemon gets away.
pub struct Family {
    /// The children that we had before, such as what `--prepare` started.
    bystanders: Vec<u32>,
}

impl Family {
    /// Takes in every process that is started from now on.
    pub fn adopt() -> Self {
        set_subreaper(true);
        let mut family = Family { bystanders: Vec::new() };
        family.bystanders = family.children(&processes()).map(|child| child.id).collect();
        family
    }

    /// Kills and reaps our children, then theirs as they become ours.
    pub fn kill(&self) {
        let kill = |child: &&Stat| {
            // SAFETY: `kill` takes integers only, and `waitpid` allows a null status.
            unsafe {
                libc::kill(child.id as pid_t, libc::SIGKILL) == 0
                    && libc::waitpid(child.id as pid_t, ptr::null_mut(), 0) > 0
            }
        };
        while self.children(&processes()).filter(kill).count() > 0 {}
    }

    /// Sends SIGTERM to the process group of each of our children, once.
    pub fn terminate(&self) {
        let mut groups: Vec<_> = self.children(&processes()).map(|child| child.group).collect();
        groups.sort_unstable();
        groups.dedup();
        groups.into_iter().for_each(|group| signal_group(group, libc::SIGTERM));
    }

    /// Whether any of them has yet to end.
    pub fn is_alive(&self) -> bool {
        self.children(&processes()).any(|child| !child.is_zombie)
    }

    /// The CPU time of those that are alive, and of the children that they have waited for.
    pub fn cpu_time(&self) -> Duration {
        let all = processes();
        let mut members: Vec<_> = self.children(&all).filter(|child| !child.is_zombie).collect();
        let mut nanos = 0;
        while let Some(member) = members.pop() {
            nanos += member.cpu_ns + member.children_cpu_ns;
            members.extend(all.iter().filter(|process| process.parent == member.id));
        }
        Duration::from_nanos(nanos)
    }

    /// A child in our own session cannot have come from a run.
    fn children<'a>(&self, all: &'a [Stat]) -> impl Iterator<Item = &'a Stat> {
        // SAFETY: the call has no precondition.
        let (us, our_session) = (process::id(), unsafe { libc::getsid(0) } as u32);
        all.iter().filter(move |process| {
            process.parent == us
                && process.session != our_session
                && !self.bystanders.contains(&process.id)
        })
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        set_subreaper(false);
    }
}

fn set_subreaper(on: bool) {
    // SAFETY: this request takes an integer.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, libc::c_ulong::from(on)) };
}

pub fn signal_group(leader: u32, signal: c_int) {
    // SAFETY: the call takes integers only.
    unsafe { libc::killpg(leader as pid_t, signal) };
}
