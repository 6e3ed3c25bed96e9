//! What the library cannot see from inside, sampled from `/proc`: the processes that do not record,
//! the sleeps on bare futexes, and the mutexes on which threads are merely parked.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{mem, process};

use locks_process::{Doing, Proc, Stat, own_cpu_time};
use locks_profile_layout::{Kind, Region, Thread, Wait};

use super::{Scope, now, segment};
use crate::saved::{Unmeasured, total};

/// We rest this many times as long as a look at the threads takes, which grows with their number.
const REST: u32 = 200;
const LONGEST_REST: Duration = Duration::from_secs(1);
/// A shorter wait, in nanoseconds, is not taken for parking.
const PARKED_AFTER: u64 = 10_000_000;

/// What has been seen in one window.
pub struct Findings {
    /// The CPU time of the processes that have not been reaped, and of what they have reaped.
    pub cpu_ns: u64,
    pub other_futex_ns: Option<u64>,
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
}

pub struct Observer {
    proc: Proc,
    scope: Scope,
    segment: i32,
    /// When the process of the scope began, which tells it from a later one with its id.
    root_began: Option<u64>,
    seen: BTreeMap<u32, Seen>,
    /// The processes of the last look, and their CPU time then and at the start of the window.
    alive: BTreeSet<u32>,
    cpu_ns: u64,
    cpu_at_start: u64,
    last_look: Instant,
    rest: Duration,
    other_futex_ns: Option<u64>,
    /// The waits that are parking, by thread and start, with the time up to which they are counted.
    parking: HashMap<(u32, u64), u64>,
    parked: HashMap<u32, u64>,
    window_start: u64,
}

impl Observer {
    pub fn new(mut scope: Scope, segment: i32) -> Observer {
        let (mut proc, mut root_began) = (Proc::ours(), None);
        if let Scope::Process(pid) = &mut scope {
            (proc, *pid) = Proc::seen_by(*pid);
            root_began = proc.stat(*pid).map(|stat| stat.program.0);
        }
        Observer {
            proc,
            scope,
            segment,
            root_began,
            seen: BTreeMap::new(),
            alive: BTreeSet::new(),
            cpu_ns: 0,
            cpu_at_start: 0,
            last_look: Instant::now(),
            rest: Duration::ZERO,
            other_futex_ns: Some(0),
            parking: HashMap::new(),
            parked: HashMap::new(),
            window_start: now(),
        }
    }

    pub fn has_ended(&self) -> bool {
        let Scope::Process(pid) = self.scope else { return false };
        let runs = |seen: &Seen| {
            seen.records && !seen.stat.is_zombie && Some(seen.stat.program.0) == self.root_began
        };
        !self.alive.contains(&pid) || !self.seen.get(&pid).is_some_and(runs)
    }

    pub fn look(&mut self, region: &Region) {
        // A thread that waits very often asks for few of its holders' stacks itself.
        for (pid, thread) in region.living() {
            thread.wait().inspect(|wait| region.wanted(pid, wait.address).set(wait.address));
        }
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
            !seen.records && seen.looks > 1 && !region.has_started(**pid, &seen.stat.name)
        });
        let describe = |(&pid, Seen { stat, .. }): (&u32, &Seen)| Unmeasured {
            name: stat.name(),
            pid,
            cpu_ns: stat.cpu_ns,
        };
        let unmeasured = unmeasured.map(describe).collect();
        self.seen.retain(|pid, _| self.alive.contains(pid));
        self.window_start = now();
        let before = mem::replace(&mut self.cpu_at_start, self.cpu_ns);
        Findings {
            cpu_ns: self.cpu_ns.saturating_sub(before),
            other_futex_ns: self.other_futex_ns.replace(0),
            unmeasured,
            parked: mem::take(&mut self.parked),
        }
    }

    /// A process that ended before any look can be judged by its name only. It may have changed
    /// that, so one that has used a lock gets the benefit of the doubt.
    pub fn note_end(&mut self, region: &Region, pid: u32) {
        let Some(stat) = self.proc.stat(pid) else { return };
        let known = self.seen.get(&pid).filter(|seen| seen.stat.name == stat.name);
        let records = stat.only_forked
            || region.has_started(pid, &stat.name)
            || known.map_or_else(|| region.has_locked(pid), |seen| seen.records);
        if !matches!(&self.scope, Scope::Children(bystanders) if bystanders.contains(&pid)) {
            self.seen.insert(pid, Seen { stat, records, looks: 2 });
        }
        region.retire_processes(now(), |process| process == pid);
    }

    fn survey(&mut self, region: &Region) {
        let elapsed = mem::replace(&mut self.last_look, Instant::now()).elapsed().as_nanos() as u64;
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
            if self.note_program(region, pid, stat) {
                self.sample_futexes(pid, &threads, &slots, elapsed);
            }
        }
        self.seen.retain(|pid, seen| !seen.records || self.alive.contains(pid));
        self.sample_parking(region, &slots);
    }

    /// Says whether the process records in our segment.
    fn note_program(&mut self, region: &Region, pid: u32, stat: Stat) -> bool {
        // A process on its way out has no memory to show.
        let is_same = |seen: &&Seen| {
            seen.stat.program == stat.program || stat.program.1 == 0 && seen.stat.name == stat.name
        };
        let (records, looks) =
            self.seen.get(&pid).filter(is_same).map_or((false, 0), |it| (it.records, it.looks));
        if looks == 0 && self.root_began.is_some() && self.proc.is_sandboxed(pid) {
            region.header.sandboxed.set(1);
        }
        let records = records
            || match self.proc.read(pid, "maps").ok().filter(|maps| !maps.is_empty()) {
                Some(maps) => segment::segments(&String::from_utf8_lossy(&maps))
                    .any(|(id, _)| id == self.segment),
                None => {
                    stat.only_forked
                        || region.has_started(pid, &stat.name)
                        || looks == 0 && region.has_locked(pid)
                }
            };
        self.seen.insert(pid, Seen { stat, records, looks: looks + 1 });
        records
    }

    fn sample_futexes(&mut self, pid: u32, threads: &[u32], slots: &Slots<'_>, elapsed: u64) {
        for &thread in threads {
            let is_ours = || slots.get(&(pid, thread)).is_some_and(|slot| slot.wait().is_some());
            match (!is_ours()).then(|| self.proc.doing(pid, thread)) {
                // `pthread_join` sleeps on the id of the thread.
                Some(Doing::Futex { value, shared: true }) if threads.contains(&value) => {}
                Some(Doing::Futex { .. }) if !is_ours() => {
                    self.other_futex_ns = self.other_futex_ns.map(|time| time + elapsed);
                }
                Some(Doing::Unknown) => self.other_futex_ns = None,
                _ => {}
            }
        }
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
                by_holder.entry((pid, slot.holder.load(Relaxed))).or_default().push((key, wait));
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

/// The slots in use, by process and thread.
type Slots<'a> = HashMap<(u32, u32), &'a Thread>;
