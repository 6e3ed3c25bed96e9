//! The processes that descend from a run, daemons included.

use std::time::Duration;
use std::{fs, mem, ptr};

use libc::{c_int, pid_t};

/// While one exists, a descendant whose parent dies becomes our child, so no daemon gets away.
pub struct Family {
    /// The children that we had before, such as what `--prepare` started.
    bystanders: Vec<pid_t>,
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
        let kill = |child: &&Process| {
            // SAFETY: `kill` takes integers only, and `waitpid` allows a null status.
            unsafe {
                libc::kill(child.id, libc::SIGKILL) == 0
                    && libc::waitpid(child.id, ptr::null_mut(), 0) > 0
            }
        };
        while self.children(&processes()).filter(kill).count() > 0 {}
    }

    /// Sends SIGTERM to the process group of each of our children, once.
    pub fn terminate(&self) {
        let mut groups: Vec<_> = self.children(&processes()).map(|child| child.group).collect();
        groups.sort_unstable();
        groups.dedup();
        groups.into_iter().for_each(|group| signal_group(group as u32, libc::SIGTERM));
    }

    /// Whether any of them has yet to end.
    pub fn is_alive(&self) -> bool {
        self.children(&processes()).any(|child| !child.has_ended)
    }

    /// The CPU time of those that are alive, and of the children that they have waited for.
    pub fn cpu_time(&self) -> Duration {
        let all = processes();
        let mut members: Vec<_> = self.children(&all).filter(|child| !child.has_ended).collect();
        let mut ticks = 0;
        while let Some(member) = members.pop() {
            ticks += member.ticks;
            members.extend(all.iter().filter(|process| process.parent == member.id));
        }
        // SAFETY: the call takes an integer.
        Duration::from_secs(ticks) / unsafe { libc::sysconf(libc::_SC_CLK_TCK) } as u32
    }

    /// A child in our own session cannot have come from a run.
    fn children<'a>(&self, all: &'a [Process]) -> impl Iterator<Item = &'a Process> {
        // SAFETY: neither call has a precondition.
        let (us, our_session) = unsafe { (libc::getpid(), libc::getsid(0)) };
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

struct Process {
    id: pid_t,
    parent: pid_t,
    group: pid_t,
    session: pid_t,
    has_ended: bool,
    /// Its CPU time, with that of the children that it has waited for.
    ticks: u64,
}

impl Process {
    fn read(entry: fs::DirEntry) -> Option<Self> {
        let id = entry.file_name().to_str()?.parse().ok()?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        // The fields of proc_pid_stat(5) from the third on, as the name may hold anything.
        let fields: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
        let field = |number: usize| fields.get(number - 3).copied();
        let id_in = |number| field(number)?.parse().ok();
        Some(Process {
            id,
            parent: id_in(4)?,
            group: id_in(5)?,
            session: id_in(6)?,
            // The main thread shows as a zombie while the others run on.
            has_ended: field(3)? == "Z" && field(20)? == "1",
            ticks: (14..=17).filter_map(|number| field(number)?.parse::<u64>().ok()).sum(),
        })
    }
}

/// Every process of the system, unless we have no child at all.
fn processes() -> Vec<Process> {
    let peek = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeros are a valid `siginfo_t`, which the call only fills in.
    if unsafe { libc::waitid(libc::P_ALL, 0, &mut mem::zeroed(), peek) } != 0 {
        return Vec::new();
    }
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(Process::read).collect()
}
