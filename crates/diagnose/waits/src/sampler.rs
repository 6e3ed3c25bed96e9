//! Adds up looks at the threads of some processes. Each look stands for the time since the last.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::mem;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use locks_process::{Frame, Proc, Process, Progress, own_cpu_time};

use crate::{Inspector, Kind, Look, Role, Stack, Wait};

/// We rest this many times as long as a look takes, which grows with the number of threads. So
/// sampling takes a fiftieth of one core at most.
const REST: u32 = 50;
const LONGEST_REST: Duration = Duration::from_secs(1);
/// How many running threads of a process are caught in one look.
const CAUGHT: usize = 4;

/// What was seen in one window.
#[derive(Default)]
pub struct Samples {
    /// How many looks were taken.
    pub looks: u64,
    /// The length of the window.
    pub wall_ns: u64,
    /// The CPU time of the processes, whether they could be read or not.
    pub cpu_ns: u64,
    /// How many processes were read.
    pub processes: u64,
    /// How many threads were seen in them.
    pub threads: u64,
    /// The sum of those threads' lifetimes within the window.
    pub thread_ns: u64,
    /// What they waited for, the longest first.
    pub objects: Vec<Object>,
    /// The processes that could not be read, or whose locks cannot be seen.
    pub unread: Vec<Unread>,
    /// Whether running threads could not be examined, so that spinning went unseen.
    pub misses_spinning: bool,
}

/// A process of which nothing can be said.
pub struct Unread {
    /// Its id.
    pub pid: u32,
    /// Its name.
    pub name: String,
    /// Its CPU time within the window.
    pub cpu_ns: u64,
}

/// Something that threads waited for.
pub struct Object {
    /// The first wait for it that was seen. Readers and writers of a lock share one object.
    pub wait: Wait,
    /// The process.
    pub pid: u32,
    /// That process's program.
    pub program: String,
    /// The variable that it is in, or what its language calls it.
    pub symbol: Option<String>,
    /// The module and the offset of a static one.
    pub place: Option<Frame>,
    /// The sum of the waiting.
    pub wait_ns: u64,
    /// The longest that one thread was seen to sleep without a break.
    pub longest_wait_ns: u64,
    /// How many different waits were seen. Short ones fall between the looks.
    pub waits: u64,
    /// Whether any of its waits began within the window.
    pub was_active: bool,
    /// If a holder was ever known: the waiting during which the holder slept.
    pub holder_asleep_ns: Option<u64>,
    /// The waiting, by the stack that waited.
    pub stacks: Times,
    /// The waiting, by where the holder was meanwhile.
    pub holders: Times,
}

/// Time by stack. An inspector gives equal stacks the same address.
#[derive(Default)]
pub struct Times(HashMap<*const Stack, (Rc<Stack>, u64)>);

impl Times {
    fn add(&mut self, stack: &Rc<Stack>, nanos: u64) {
        self.0.entry(Rc::as_ptr(stack)).or_insert_with(|| (stack.clone(), 0)).1 += nanos;
    }

    /// Each stack from the program's own code on, and its time. The longest comes first.
    pub fn ranked(&self) -> Vec<(&[Frame], u64)> {
        let mut all: Vec<_> =
            self.0.values().map(|(stack, ns)| (stack.past_plumbing(), *ns)).collect();
        all.sort_by_key(|&(frames, nanos)| {
            (Reverse(nanos), frames.first().map(|it| (it.offset, it.line)))
        });
        all
    }
}

type Key = (u32, Kind, Role, u64);

/// One process that is being sampled.
struct Watched {
    /// `None` if it cannot be read.
    inspector: Option<Inspector>,
    program: String,
    is_blind: bool,
    /// Its CPU time at the last look.
    cpu_ns: u64,
    /// The wait that each thread was in at the last look, and its length so far.
    waits: HashMap<u32, (Key, Progress, u64)>,
}

/// Samples the processes that it is given, which need no preload.
pub struct Sampler {
    debug_folders: Vec<PathBuf>,
    watched: BTreeMap<u32, Watched>,
    last_look: Instant,
    rest: Duration,
    /// Counts the looks, to catch other running threads in each.
    turn: usize,
    window: Window,
}

#[derive(Default)]
struct Window {
    samples: Samples,
    objects: HashMap<Key, Object>,
    unread: BTreeMap<u32, Unread>,
    processes: HashSet<u32>,
    threads: HashSet<u32>,
}

impl Sampler {
    /// Opens a window. It looks for debug files in these folders, as well as in the system's.
    pub fn new(debug_folders: &[PathBuf]) -> Sampler {
        Sampler {
            debug_folders: debug_folders.into(),
            watched: BTreeMap::new(),
            last_look: Instant::now(),
            rest: Duration::ZERO,
            turn: 0,
            window: Window::default(),
        }
    }

    /// Looks at these processes, unless it is too soon. Call it every 20 ms or so.
    pub fn look(&mut self, pids: &[u32]) {
        if self.last_look.elapsed() < self.rest {
            return;
        }
        let elapsed = mem::replace(&mut self.last_look, Instant::now()).elapsed().as_nanos() as u64;
        let (before, is_first) = (own_cpu_time(), self.turn == 0);
        self.watched.retain(|pid, it| {
            pids.contains(pid) && !it.inspector.as_ref().is_some_and(|it| it.process.is_over())
        });
        let mut has_new = false;
        for &pid in pids {
            has_new |= !self.watched.contains_key(&pid);
            self.look_at(pid, if is_first { 0 } else { elapsed });
        }
        self.turn += 1;
        self.window.samples.looks += u64::from(!is_first);
        self.window.samples.wall_ns += if is_first { 0 } else { elapsed };
        // The first look at a process reads its files, and says nothing of what the next will cost.
        let rest = (own_cpu_time().saturating_sub(before) * REST).min(LONGEST_REST);
        self.rest = if has_new { rest.min(LONGEST_REST / 10) } else { rest };
    }

    /// What has been seen since the last call, or since the start.
    pub fn take(&mut self) -> Samples {
        let Window { samples, objects, unread, processes, threads } = mem::take(&mut self.window);
        let mut objects: Vec<_> = objects.into_values().filter(|it| it.wait_ns > 0).collect();
        objects.sort_by_key(|object| (Reverse(object.wait_ns), object.pid, object.wait.address));
        let (processes, threads) = (processes.len() as u64, threads.len() as u64);
        Samples { objects, unread: unread.into_values().collect(), processes, threads, ..samples }
    }

    fn look_at(&mut self, pid: u32, elapsed: u64) {
        let Some(stat) = Proc::ours().stat(pid).filter(|stat| !stat.is_zombie) else { return };
        let watched = self.watched.entry(pid).or_insert_with(|| {
            let inspector =
                Process::open(pid).and_then(|it| Inspector::new(it, &self.debug_folders));
            let program = std::fs::read_link(Proc::ours().path(pid, "exe"));
            Watched {
                is_blind: inspector.as_ref().is_err_and(|error| !error.is_end()),
                inspector: inspector.ok(),
                program: program.map_or_else(|_| stat.name(), |path| path.to_string_lossy().into()),
                cpu_ns: stat.cpu_ns,
                waits: HashMap::new(),
            }
        });
        let window = &mut self.window;
        let cpu_ns = stat.cpu_ns.saturating_sub(mem::replace(&mut watched.cpu_ns, stat.cpu_ns));
        window.samples.cpu_ns += cpu_ns;
        match watched.inspector.as_mut().map(Inspector::look) {
            Some(Ok(())) => window.count(watched, elapsed, self.turn),
            Some(Err(error)) if !error.is_end() => {
                (watched.inspector, watched.is_blind) = (None, true)
            }
            Some(Err(_)) | None => {}
        }
        if watched.is_blind
            || watched.inspector.as_ref().is_some_and(|it| !it.blind_spots().is_empty())
        {
            let unread = || Unread { pid, name: stat.name(), cpu_ns: 0 };
            window.unread.entry(pid).or_insert_with(unread).cpu_ns += cpu_ns;
        }
    }
}

impl Window {
    fn count(&mut self, watched: &mut Watched, elapsed: u64, turn: usize) {
        let Some(inspector) = &mut watched.inspector else { return };
        let pid = inspector.process.pid();
        self.processes.insert(pid);
        self.threads.extend(inspector.looks.keys());
        self.samples.thread_ns += elapsed * inspector.looks.len() as u64;
        let spinner_ns = catch_some(inspector, turn, elapsed);
        self.samples.misses_spinning |= !inspector.may_catch();

        let (earlier, mut holders) = (mem::take(&mut watched.waits), HashMap::new());
        let waiters: Vec<_> =
            inspector.looks.iter().filter(|it| it.1.wait.is_some()).map(|it| *it.0).collect();
        for tid in waiters {
            let look = inspector.looks[&tid].clone();
            let Some(wait) = &look.wait else { continue };
            let kind = if wait.kind == Kind::ReadLock { Kind::WriteLock } else { wait.kind };
            let key = (pid, kind, wait.role, wait.address);
            let nanos = if look.registers.is_some() { elapsed } else { spinner_ns };
            let object = self.objects.entry(key).or_insert_with(|| Object {
                wait: wait.clone(),
                pid,
                program: watched.program.clone(),
                symbol: inspector.symbol(wait),
                place: inspector.place(wait),
                wait_ns: 0,
                longest_wait_ns: 0,
                waits: 0,
                was_active: false,
                holder_asleep_ns: None,
                stacks: Times::default(),
                holders: Times::default(),
            });
            let so_far = earlier.get(&tid).filter(|it| (it.0, it.1) == (key, look.progress));
            // A wait of which one look has been taken may have been very short.
            let length = so_far.map_or(0, |it| it.2 + elapsed);
            watched.waits.insert(tid, (key, look.progress, length));
            object.waits += u64::from(so_far.is_none() || object.waits == 0);
            object.was_active |= so_far.is_none() && elapsed > 0;
            object.longest_wait_ns = object.longest_wait_ns.max(length);
            object.wait_ns += nanos;
            object.stacks.add(&look.stack, nanos);
            if let Some(holder) =
                *holders.entry(key).or_insert_with(|| holder_of(inspector, tid, &look))
            {
                let holder = &inspector.looks[&holder];
                let is_asleep = holder.registers.is_some()
                    && holder.wait.as_ref().is_none_or(|it| it.address != wait.address);
                *object.holder_asleep_ns.get_or_insert(0) += if is_asleep { nanos } else { 0 };
                if !holder.stack.frames.is_empty() {
                    object.holders.add(&holder.stack, nanos);
                }
            }
        }
    }
}

/// Catches a few of the running threads, the holders first. Gives the time that each stands for.
fn catch_some(inspector: &mut Inspector, turn: usize, elapsed: u64) -> u64 {
    let looks = &inspector.looks;
    let holders: HashSet<_> =
        looks.values().filter_map(|look| look.wait.as_ref()?.holder).collect();
    let mut running: Vec<_> =
        looks.keys().copied().filter(|tid| looks[tid].registers.is_none()).collect();
    let all = running.len();
    running.rotate_left(turn * CAUGHT % all.max(1));
    running.sort_by_key(|tid| !holders.contains(&looks[tid].own_id));
    running.truncate(CAUGHT);
    // One that was not caught had no core, and is not counted as spinning.
    inspector.catch(&running);
    elapsed * all as u64 / running.len().max(1) as u64
}

/// The holder of what `tid` waits for, if it held that both before and after its stack was read.
fn holder_of(inspector: &mut Inspector, tid: u32, look: &Look) -> Option<u32> {
    let wait = look.wait.as_ref().filter(|wait| wait.role == Role::Lock)?;
    let holder = inspector.tid_of(wait.holder?)?;
    if wait.kind == Kind::Gil {
        // A thread's Python frames stay as they were when it last had the GIL.
        return Some(holder);
    }
    let is_waiter =
        inspector.looks[&holder].wait.as_ref().is_some_and(|it| it.address == wait.address);
    // One that runs and takes the lock again and again may well have been caught between two holds.
    let checks = if inspector.looks[&holder].registers.is_some() { 1 } else { 16 };
    (!is_waiter && (0..checks).all(|_| inspector.holder_now(tid) == wait.holder)).then_some(holder)
}
