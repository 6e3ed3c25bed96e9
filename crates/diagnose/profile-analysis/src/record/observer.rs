//! What the library cannot see from inside, sampled from `/proc`: the processes that do not record,
//! and the mutexes on which threads are merely parked.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{mem, process};

use locks_process::{Doing, Proc, Stat, own_cpu_time};
use locks_profile_layout::{Kind, Region, Thread, Wait};

use super::now;
use crate::saved::{Unmeasured, total};
use crate::watch::Scope;

/// We rest this many times as long as a look at the threads takes, which grows with their number.
const REST: u32 = 200;
const LONGEST_REST: Duration = Duration::from_secs(1);
/// A shorter wait, in nanoseconds, is not taken for parking.
const PARKED_AFTER: u64 = 10_000_000;

/// What has been seen in one window.
pub struct Findings {
    /// The CPU time of the processes that have not been reaped, and of what they have reaped.
    pub cpu_ns: u64,
    pub unmeasured: Vec<Unmeasured>,
    /// The time for which threads were parked, by record.
    pub parked: HashMap<u32, u64>,
}

/// The program that a process was last seen to run.
struct Seen {
    stat: Stat,
    records: bool,
    /// In how many looks. One may catch a program that has yet to load the library.
    looks: u32,
    /// The most threads that a look has found.
    threads: Option<u64>,
}

pub struct Observer {
    proc: Proc,
    scope: Scope,
    /// The scope as we see it, if the program has other ids in a container.
    from_outside: Option<Scope>,
    segment: i32,
    /// When the process of the scope began, which tells it from a later one with its id.
    root_began: Option<u64>,
    seen: BTreeMap<u32, Seen>,
    /// The processes of the last look, and their CPU time then and at the start of the window.
    alive: BTreeSet<u32>,
    processes: Vec<u32>,
    cpu_ns: u64,
    cpu_at_start: u64,
    last_look: Instant,
    rest: Duration,
    /// The waits that are parking, by thread and start, with the time up to which they are counted.
    parking: HashMap<(u32, u64), u64>,
    parked: HashMap<u32, u64>,
    window_start: u64,
}

impl Observer {
    pub fn new(mut scope: Scope, segment: i32) -> Observer {
        let (mut proc, mut root_began, ours) = (Proc::ours(), None, scope.clone());
        if let Scope::Process(pid) = &mut scope {
            (proc, *pid) = Proc::seen_by(*pid);
            root_began = proc.stat(*pid).map(|stat| stat.program.0);
        }
        Observer {
            from_outside: (proc != Proc::ours()).then_some(ours),
            proc,
            scope,
            segment,
            root_began,
            seen: BTreeMap::new(),
            alive: BTreeSet::new(),
            processes: Vec::new(),
            cpu_ns: 0,
            cpu_at_start: 0,
            last_look: Instant::now(),
            rest: Duration::ZERO,
            parking: HashMap::new(),
            parked: HashMap::new(),
            window_start: now(),
        }
    }

    /// The processes of the last look, by the ids that we know them by.
    pub fn processes(&self) -> &[u32] {
        &self.processes
    }

    pub fn has_ended(&self) -> bool {
        let Scope::Process(pid) = self.scope else { return false };
        let runs = |seen: &Seen| {
            seen.records && !seen.stat.is_zombie && Some(seen.stat.program.0) == self.root_began
        };
        !self.alive.contains(&pid) || !self.seen.get(&pid).is_some_and(runs)
    }

    pub fn look(&mut self, region: &Region) {
        if self.last_look.elapsed() >= self.rest {
            let before = own_cpu_time();
            self.survey(region);
            self.rest = (own_cpu_time().saturating_sub(before) * REST).min(LONGEST_REST);
        }
    }

    /// Takes a last look, and starts the next window.
    pub fn finish(&mut self, region: &Region) -> Findings {
        self.survey(region);
        let unmeasured = self.seen.iter().filter(|(pid, seen)| {
            !seen.records && seen.looks > 1 && !has_started(region, &seen.stat)
                || region.has_left(**pid)
        });
        let describe = |(&pid, Seen { stat, threads, .. }): (&u32, &Seen)| Unmeasured {
            name: stat.name(),
            pid,
            cpu_ns: stat.cpu_ns,
            threads: *threads,
        };
        let unmeasured = unmeasured.map(describe).collect();
        self.seen.retain(|pid, _| self.alive.contains(pid));
        self.window_start = now();
        let before = mem::replace(&mut self.cpu_at_start, self.cpu_ns);
        Findings {
            cpu_ns: self.cpu_ns.saturating_sub(before),
            unmeasured,
            parked: mem::take(&mut self.parked),
        }
    }

    /// A process that ended before any look can be judged by its name only. It may have changed
    /// that, so one that has used a lock gets the benefit of the doubt.
    pub fn note_end(&mut self, region: &Region, pid: u32) {
        let Some(mut stat) = self.proc.stat(pid) else { return };
        let known = self.seen.get(&pid).filter(|seen| seen.stat.name == stat.name);
        // One that has ended has no stack to show.
        stat.program = known.map_or(stat.program, |seen| seen.stat.program);
        let records = stat.only_forked
            || has_started(region, &stat)
            || known.map_or_else(|| region.has_locked(pid), |seen| seen.records);
        let threads = known.and_then(|seen| seen.threads);
        if !matches!(&self.scope, Scope::Children(bystanders) if bystanders.contains(&pid)) {
            self.seen.insert(pid, Seen { stat, records, looks: 2, threads });
        }
        region.retire_processes(now(), |process| process == pid);
    }

    fn survey(&mut self, region: &Region) {
        self.last_look = Instant::now();
        let mut ended = HashMap::new();
        region.retire_processes(now(), |pid| {
            *ended.entry(pid).or_insert_with(|| self.proc.has_ended(pid))
        });
        let slots: HashMap<_, _> =
            region.living().map(|(pid, it)| ((pid, it.id.load(Relaxed)), it)).collect();

        let mut pending: Vec<u32> = slots.keys().map(|&(pid, _)| pid).collect();
        match &self.scope {
            Scope::Process(pid) => pending.push(*pid),
            Scope::Children(bystanders) => {
                let children = self.proc.children(process::id(), process::id());
                pending.extend(children.into_iter().filter(|child| !bystanders.contains(child)));
            }
        }
        self.alive.clear();
        self.cpu_ns = 0;
        while let Some(pid) = pending.pop() {
            let Some(stat) = (!self.alive.contains(&pid)).then(|| self.proc.stat(pid)).flatten()
            else {
                continue;
            };
            self.alive.insert(pid);
            self.cpu_ns = total([self.cpu_ns, stat.cpu_ns, stat.children_cpu_ns]);
            let threads = self.proc.threads(pid);
            pending.extend(threads.iter().flat_map(|&thread| self.proc.children(pid, thread)));
            self.note_program(region, pid, stat, threads.len() as u64);
        }
        self.seen.retain(|&pid, seen| {
            !seen.records || self.alive.contains(&pid) || region.has_left(pid)
        });
        let alive = || self.alive.iter().copied().collect();
        self.processes = self.from_outside.as_ref().map_or_else(alive, Scope::processes);
        self.sample_parking(region, &slots);
    }

    /// Finds out whether the process records in our segment.
    fn note_program(&mut self, region: &Region, pid: u32, mut stat: Stat, threads: u64) {
        // A process on its way out has no memory to show.
        let is_same = |seen: &&Seen| {
            seen.stat.program == stat.program || stat.program.1 == 0 && seen.stat.name == stat.name
        };
        let known = self.seen.get(&pid).filter(is_same);
        stat.program = known.map_or(stat.program, |seen| seen.stat.program);
        let (records, looks) = known.map_or((false, 0), |it| (it.records, it.looks));
        let threads = known.and_then(|it| it.threads).max(Some(threads));
        if looks == 0 && self.root_began.is_some() && self.proc.is_sandboxed(pid) {
            region.header.sandboxed.set(1);
        }
        let records = records
            || match self.proc.mappings(pid).ok().filter(|maps| !maps.is_empty()) {
                Some(maps) => maps.iter().any(|it| it.private_segment() == Some(self.segment)),
                None => {
                    stat.only_forked
                        || has_started(region, &stat)
                        || looks == 0 && region.has_locked(pid)
                }
            };
        self.seen.insert(pid, Seen { stat, records, looks: looks + 1, threads });
    }

    /// Some programs stop an idle thread by holding a mutex that it alone wants. The holder then
    /// keeps that while it waits in its event loop, or it sleeps holding one for each of several.
    fn sample_parking(&mut self, region: &Region, slots: &Slots<'_>) {
        let now = now();
        let mut by_lock: HashMap<_, Vec<(&Thread, Wait)>> = HashMap::new();
        for (&(pid, _), &slot) in slots {
            if let Some(wait) = slot.wait().filter(|wait| wait.kind == Kind::Mutex) {
                by_lock.entry((pid, wait.address)).or_default().push((slot, wait));
            }
        }
        let mut by_holder: HashMap<_, Vec<_>> = HashMap::new();
        for ((pid, _), waiters) in by_lock {
            if let [(slot, wait)] = waiters[..]
                && region.header.nanos(wait.since, now) > PARKED_AFTER
            {
                let key = (slot.id.load(Relaxed), wait.since);
                let has_let_go = region.released(pid, wait.address).get() > wait.since;
                let holder = if has_let_go { 0 } else { slot.holder.load(Relaxed) };
                by_holder.entry((pid, holder)).or_default().push((key, wait));
            }
        }
        let earlier = mem::take(&mut self.parking);
        for ((pid, holder), waits) in by_holder {
            let is_blocked = slots
                .get(&(pid, holder))
                .and_then(|it| it.wait())
                .is_some_and(|it| it.kind.is_lock());
            let doing = if holder == 0 || is_blocked {
                Doing::Running
            } else {
                self.proc.doing(pid, holder)
            };
            let origin = |wait: &Wait| region.records.get(wait.record).origin.iter();
            for (key, wait) in &waits {
                let is_one_of_a_pool =
                    || waits.iter().any(|(other, it)| other != key && origin(it).eq(origin(wait)));
                let parks = match doing {
                    Doing::Polling => true,
                    Doing::Sleeping | Doing::Futex { .. } => is_one_of_a_pool(),
                    Doing::Running | Doing::Unknown => false,
                };
                if let Some(from) = earlier.get(key).copied().or(parks.then_some(wait.since)) {
                    let parked = self.parked.entry(wait.record).or_default();
                    *parked = parked
                        .saturating_add(region.header.nanos(from.max(self.window_start), now));
                    self.parking.insert(*key, now);
                }
            }
        }
    }
}

fn has_started(region: &Region, stat: &Stat) -> bool {
    region.has_started(stat.id, &stat.name, stat.program.1)
}

/// The slots in use, by process and thread.
type Slots<'a> = HashMap<(u32, u32), &'a Thread>;
