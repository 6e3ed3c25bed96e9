//! A process, its descendants, and any other process that holds one of their locks.

use std::collections::{BTreeMap, HashMap};
use std::thread::sleep;
use std::time::Duration;

use locks_process::{Error, Mapping, Proc, Process, Stat};
use locks_waits::{Inspector, Kind, Look, Wait};

/// Some waiters wake now and then on a timer, so a thread that is awake gets more looks.
const LOOKS: usize = 20;
pub const PAUSE: Duration = Duration::from_millis(10);

pub struct Family {
    pub root: u32,
    pub members: BTreeMap<u32, Inspector>,
    /// Those that could not be read, and why.
    pub unread: Vec<(Stat, Error)>,
    /// The holders of shared locks, by the waiter's process and the id that the lock has for them.
    /// `None` is for one that has ended.
    foreign: HashMap<(u32, u32), Option<u32>>,
}

/// The thread that a wait is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Holder {
    /// Nothing records it.
    Unknown,
    /// By our id for it. It may be in a process that cannot be read.
    Thread(u32),
    /// By the id that the lock has for it.
    Ended(u32),
}

impl Family {
    pub fn gather(root: Inspector) -> Result<Family, Error> {
        let pid = root.process.pid();
        let members = [(pid, root)].into();
        let mut family = Family { root: pid, members, unread: Vec::new(), foreign: HashMap::new() };
        Proc::ours().descendants(pid).into_iter().for_each(|stat| family.admit(stat));
        family.settle()?;
        Ok(family)
    }

    /// Every thread, with its process.
    pub fn threads(&self) -> impl Iterator<Item = (&Inspector, u32, &Look)> {
        let members = self.members.values();
        members.flat_map(|member| member.looks.iter().map(move |(&tid, it)| (member, tid, it)))
    }

    pub fn thread(&self, tid: u32) -> Option<(&Inspector, &Look)> {
        self.members.values().find_map(|member| Some((member, member.looks.get(&tid)?)))
    }

    /// Takes one look at every thread.
    pub fn look(&mut self) -> Result<(), Error> {
        self.each_member(Inspector::look)?;
        self.find_foreign_holders()
    }

    /// Takes one look at each thread that `wanted` accepts.
    pub fn look_at(&mut self, wanted: impl Fn(u32, &Look) -> bool) -> Result<(), Error> {
        self.each_member(|member| {
            let looks = member.looks.iter().filter(|&(&tid, look)| wanted(tid, look));
            member.look_at(&looks.map(|(&tid, _)| tid).collect::<Vec<_>>())
        })?;
        self.find_foreign_holders()
    }

    /// Looks at every thread, and goes on for a moment with those that are awake.
    pub fn settle(&mut self) -> Result<(), Error> {
        self.look()?;
        for _ in 0..LOOKS {
            if self.threads().any(|(.., look)| look.registers.is_none()) {
                sleep(PAUSE);
                self.look_at(|_, look| look.registers.is_none())?;
            }
        }
        Ok(())
    }

    pub fn holder(&self, member: &Inspector, wait: &Wait) -> Holder {
        let Some(id) = wait.holder else { return Holder::Unknown };
        let foreign = self.foreign.get(&(member.process.pid(), id));
        match (member.tid_of(id), shared_memory(member, wait)) {
            (Some(tid), _) => Holder::Thread(tid),
            (None, Some(_)) => {
                foreign.map_or(Holder::Unknown, |it| it.map_or(Holder::Ended(id), Holder::Thread))
            }
            // The thread is on its way out, and so is the wait.
            (None, None) if matches!(wait.kind, Kind::Join | Kind::Gil) => Holder::Unknown,
            (None, None) => Holder::Ended(id),
        }
    }

    fn admit(&mut self, stat: Stat) {
        if self.members.contains_key(&stat.id) || self.unread.iter().any(|it| it.0.id == stat.id) {
            return;
        }
        match Process::open(stat.id).and_then(|process| Inspector::new(process, &[])) {
            Ok(member) => drop(self.members.insert(stat.id, member)),
            Err(error) => self.lose(stat, error),
        }
    }

    fn lose(&mut self, stat: Stat, error: Error) {
        // A process that is on its way out refuses to be read, as well.
        let is_there = || {
            sleep(PAUSE);
            !Proc::ours().has_ended(stat.id)
        };
        if !error.is_end() && is_there() {
            self.unread.push((stat, error));
        }
    }

    /// Only a failure with the root is an error.
    fn each_member(
        &mut self,
        action: impl Fn(&mut Inspector) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut failures = Vec::new();
        for (&pid, member) in &mut self.members {
            // It may have started another program.
            let renewed = match member.process.is_over() {
                true => Process::open(pid).and_then(|it| Inspector::new(it, &[])).and_then(|new| {
                    *member = new;
                    member.look()
                }),
                false => action(member),
            };
            failures.extend(renewed.err().map(|error| (member.process.stat.clone(), error)));
        }
        for (stat, error) in failures {
            if stat.id == self.root {
                return Err(error);
            }
            self.members.remove(&stat.id);
            self.lose(stat, error);
        }
        Ok(())
    }

    fn find_foreign_holders(&mut self) -> Result<(), Error> {
        let mut foreign = HashMap::new();
        for (member, _, look) in self.threads() {
            if let Some(wait) = &look.wait
                && let Some(id) = wait.holder.filter(|&id| member.tid_of(id).is_none())
                && let Some(memory) = shared_memory(member, wait)
            {
                let find = || find_sharer(member, look, id, memory);
                foreign.entry((member.process.pid(), id)).or_insert_with(find);
            }
        }
        let (proc, known) = (Proc::ours(), self.members.len());
        for &tid in foreign.values().flatten() {
            let process = proc.status(tid).ok().and_then(|status| proc.stat(status.process));
            process.into_iter().for_each(|stat| self.admit(stat));
        }
        self.foreign = foreign;
        if self.members.len() > known { self.look() } else { Ok(()) }
    }
}

/// The mapping of the object, if other processes may have it too.
pub fn shared_memory<'a>(member: &'a Inspector, wait: &Wait) -> Option<&'a Mapping> {
    member.process.mapping_at(wait.address).filter(|mapping| !mapping.private)
}

/// Our id for the thread that knows itself by `id`, and that may have `memory`. A thread without it
/// has got the id of one that has ended.
fn find_sharer(member: &Inspector, waiter: &Look, id: u32, memory: &Mapping) -> Option<u32> {
    let proc = Proc::ours();
    let has_memory = |tid| Some(proc.mappings(tid).ok()?.iter().any(|it| it.has_file_of(memory)));
    let has_our_ids = member.tid_of(waiter.own_id) == Some(waiter.own_id);
    if has_our_ids && !proc.has_ended(id) && has_memory(id) != Some(false) {
        return Some(id);
    }
    // It is in a container, which need not be the waiter's.
    let namespace = proc.namespace(member.process.via, "pid");
    let is_near = |tid| {
        has_memory(tid).unwrap_or_else(|| !has_our_ids && proc.namespace(tid, "pid") == namespace)
    };
    let threads = proc.processes().into_iter().flat_map(|process| proc.threads(process.id));
    threads
        .filter(|&tid| proc.status(tid).is_ok_and(|it| it.own_id == id))
        .find(|&tid| is_near(tid))
}
