//! The workloads, written once for `locks bench` and for the simulator.

use std::fmt;
use std::str::FromStr;

use locks_primitives::{Padded, ReadWrite, Register, Relaxed, Shared, shared};
use serde::Serialize;

/// The steps of work, of about a nanosecond each, that a thread does in a passage and between two.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Section {
    /// The steps under the lock, or of a pool's job.
    pub inside: u32,
    /// The steps before the thread comes back.
    pub outside: u32,
}

impl FromStr for Section {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let steps = |text: &str| text.trim().parse().ok().filter(|&steps| steps <= 10_000_000);
        let (inside, outside) = text.split_once('/').unwrap_or((text, text));
        let section = steps(inside).zip(steps(outside));
        section
            .map(|(inside, outside)| Self { inside, outside })
            .ok_or("expected up to 10000000 steps, or steps inside/outside, such as 20 or 100/400")
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.inside, self.outside)
    }
}

/// What the threads do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, serde::Deserialize)]
#[serde(tag = "workload", rename_all = "kebab-case")]
pub enum Workload {
    /// Each locks one mutex, and updates a counter.
    Mutex,
    /// The same, but the first thread sleeps for 0.3 ms between its passages, and times them.
    Occasional,
    /// Each locks one read-write lock, mostly to read.
    ReadWrite {
        /// One passage in so many writes, at random.
        write_every: u32,
    },
    /// Half of the threads each hand a job to the other half, a pool, and wait for its result. They
    /// use a mutex and condition variables. A passage is one job.
    HandOff,
}

impl Workload {
    /// The fewest threads that can run it.
    pub fn least_threads(self) -> usize {
        if matches!(self, Workload::HandOff | Workload::Occasional) { 2 } else { 1 }
    }
}

/// One thread's way to the objects that all share: a mutex, a read-write lock, and a condition
/// variable for each thread.
pub(crate) trait Platform {
    /// The memory of the guarded data.
    type Memory: ReadWrite;

    /// Runs `section` with the mutex held.
    fn locked<R>(&self, section: impl FnOnce() -> R) -> R;
    /// Runs `section` with the read-write lock held, for writing or for reading.
    fn read_or_write<R>(&self, writes: bool, section: impl FnOnce() -> R) -> R;
    /// Waits on a condition variable. The caller holds the mutex.
    fn wait(&self, condition: usize);
    /// Wakes one who waits on a condition variable.
    fn signal(&self, condition: usize);
    /// Does steps of arithmetic on `value`, each of which needs the one before.
    fn work(&self, value: usize, steps: u32) -> usize;
    /// Sleeps for about so many nanoseconds.
    fn sleep(&self, nanos: u64);
    /// A clock, in nanoseconds.
    fn now(&self) -> u64;
    /// Whether the time is up.
    fn is_over(&self) -> bool;
}

shared! {
    /// What the lock guards. These are registers so that a broken lock gives a wrong count, and not
    /// undefined behaviour.
    struct Guarded {
        updates: Register<usize>,
        state: Register<usize>,
        /// The pool's queue: its first client and its last.
        first: Register<Option<usize>>,
        last: Register<Option<usize>>,
        clients_gone: Register<usize>,
    }

    struct Job {
        next: Register<Option<usize>>,
        done: Register<bool>,
    }
}

/// How long the occasional thread's passages took.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, serde::Deserialize)]
pub struct Latency {
    /// The mean, in nanoseconds.
    pub mean_ns: f64,
    /// The 99th percentile.
    pub p99_ns: f64,
}

/// What one thread did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    /// `None` for the occasional thread, and for a worker of the pool, whose clients count the jobs.
    passages: Option<usize>,
    updates: usize,
    torn_reads: usize,
    /// `None` but for the occasional thread.
    pub latency: Option<Latency>,
}

/// A workload with its data, for one run.
pub struct Run {
    guarded: Padded<Guarded>,
    jobs: Vec<Padded<Job>>,
    workload: Workload,
    section: Section,
    threads: usize,
}

impl Run {
    /// The data at the start.
    pub fn new(workload: Workload, section: Section, threads: usize) -> Run {
        let jobs = (0..threads / 2).map(|_| Shared::INIT).collect();
        Run { guarded: Shared::INIT, jobs, workload, section, threads }
    }

    /// Does the part of thread `me` until the time is up, and at least once.
    pub(crate) fn thread<P: Platform>(&self, platform: &P, me: usize) -> Count {
        let (mut count, Section { inside, outside }) = (Count::default(), self.section);
        match self.workload {
            Workload::Occasional if me == 0 => count = self.visit_now_and_then(platform),
            Workload::Mutex | Workload::Occasional => {
                let passage = || platform.locked(|| self.update(platform, inside));
                count.passages = repeat(platform, outside, passage);
                count.updates = count.passages.unwrap_or_default();
            }
            Workload::ReadWrite { write_every } => {
                let mut random = fastrand::Rng::with_seed(me as u64);
                count.passages = repeat(platform, outside, || {
                    if random.u32(..write_every) == 0 {
                        platform.read_or_write(true, || self.update(platform, inside));
                        count.updates += 1;
                    } else if !platform.read_or_write(false, || self.read(platform, inside)) {
                        count.torn_reads += 1;
                    }
                });
            }
            Workload::HandOff if me < self.jobs.len() => {
                count.passages = repeat(platform, outside, || self.submit(platform, me));
                count.updates = count.passages.unwrap_or_default();
                self.leave_pool(platform);
            }
            Workload::HandOff => self.serve(platform),
        }
        count
    }

    fn visit_now_and_then(&self, platform: &impl Platform) -> Count {
        let mut took = Vec::new();
        repeat(platform, 0, || {
            platform.sleep(300_000);
            let before = platform.now();
            platform.locked(|| self.update(platform, 0));
            took.push(platform.now() - before);
        });
        took.sort_unstable();
        let mean_ns = took.iter().sum::<u64>() as f64 / took.len() as f64;
        let latency = Some(Latency { mean_ns, p99_ns: took[took.len() * 99 / 100] as f64 });
        Count { updates: took.len(), latency, ..Count::default() }
    }

    /// The passages of each thread that counts them, or how the lock failed to exclude.
    pub fn passages(&self, counts: &[Count]) -> Result<Vec<usize>, String> {
        let sum = |field: fn(&Count) -> usize| counts.iter().map(field).sum::<usize>();
        let updates = sum(|count| count.updates);
        let lost = updates.abs_diff(locks_primitives::Spin::read(&self.guarded.updates, Relaxed));
        let violation = match (lost, sum(|count| count.torn_reads)) {
            (0, 0) => return Ok(counts.iter().filter_map(|count| count.passages).collect()),
            (0, torn) => format!("{torn} readers saw a write"),
            _ => format!("{lost} of {updates} updates were lost"),
        };
        Err(format!("mutual exclusion was violated: {violation}"))
    }

    #[inline]
    fn update<P: Platform>(&self, platform: &P, steps: u32) {
        let Guarded { updates, state, .. } = &*self.guarded;
        let seen = P::Memory::read(updates, Relaxed);
        if steps > 0 {
            P::Memory::write(state, platform.work(P::Memory::read(state, Relaxed), steps), Relaxed);
        }
        P::Memory::write(updates, seen + 1, Relaxed);
    }

    /// Says whether the data stayed as it was.
    #[inline]
    fn read<P: Platform>(&self, platform: &P, steps: u32) -> bool {
        let seen = P::Memory::read(&self.guarded.updates, Relaxed);
        platform.work(seen, steps);
        P::Memory::read(&self.guarded.updates, Relaxed) == seen
    }

    /// The condition variable on which the workers wait. Those before it are the clients'.
    fn has_jobs(&self) -> usize {
        self.jobs.len()
    }

    fn submit<P: Platform>(&self, platform: &P, me: usize) {
        let (queue, job) = (&*self.guarded, &*self.jobs[me]);
        platform.locked(|| {
            P::Memory::write(&job.next, None, Relaxed);
            P::Memory::write(&job.done, false, Relaxed);
            let link = match P::Memory::read(&queue.first, Relaxed) {
                None => None,
                Some(_) => P::Memory::read(&queue.last, Relaxed),
            };
            P::Memory::write(
                link.map_or(&queue.first, |id| &self.jobs[id].next),
                Some(me),
                Relaxed,
            );
            P::Memory::write(&queue.last, Some(me), Relaxed);
            platform.signal(self.has_jobs());
            while !P::Memory::read(&job.done, Relaxed) {
                platform.wait(me);
            }
        });
    }

    fn leave_pool<P: Platform>(&self, platform: &P) {
        let gone = &self.guarded.clients_gone;
        platform.locked(|| {
            P::Memory::write(gone, P::Memory::read(gone, Relaxed) + 1, Relaxed);
            if P::Memory::read(gone, Relaxed) == self.jobs.len() {
                (self.jobs.len()..self.threads).for_each(|_| platform.signal(self.has_jobs()));
            }
        });
    }

    fn serve<P: Platform>(&self, platform: &P) {
        let (queue, mut own) = (&*self.guarded, 1);
        let next_job = || loop {
            if let Some(client) = P::Memory::read(&queue.first, Relaxed) {
                let next = P::Memory::read(&self.jobs[client].next, Relaxed);
                P::Memory::write(&queue.first, next, Relaxed);
                return Some(client);
            }
            if P::Memory::read(&queue.clients_gone, Relaxed) == self.jobs.len() {
                return None;
            }
            platform.wait(self.has_jobs());
        };
        while let Some(client) = platform.locked(next_job) {
            own = platform.work(own, self.section.inside);
            platform.locked(|| {
                self.update(platform, 0);
                P::Memory::write(&self.jobs[client].done, true, Relaxed);
                platform.signal(client);
            });
        }
    }
}

/// Makes passages with `outside` steps between them, and counts them.
#[inline]
fn repeat(platform: &impl Platform, outside: u32, mut passage: impl FnMut()) -> Option<usize> {
    let (mut passages, mut own) = (0, 1);
    loop {
        passage();
        own = platform.work(own, outside);
        passages += 1;
        if platform.is_over() {
            return Some(passages);
        }
    }
}

/// [`Platform::work`] on real hardware.
#[inline]
pub(crate) fn arithmetic(value: usize, steps: u32) -> usize {
    if steps == 0 { value } else { multiply(value, steps) }
}

/// One copy serves the benchmark and the probe that times it.
#[inline(never)]
fn multiply(mut value: usize, steps: u32) -> usize {
    for _ in 0..steps {
        value = value.wrapping_mul(1_664_525).wrapping_add(1);
        // SAFETY: there is no instruction. It only keeps the compiler from merging steps or
        // moving accesses across them.
        unsafe {
            std::arch::asm!("/* {0} */", inout(reg) value, options(nostack, preserves_flags))
        };
    }
    value
}
