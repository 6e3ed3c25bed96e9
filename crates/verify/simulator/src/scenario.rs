//! One run: a workload, on a subject, on a machine.

use std::cell::Cell;
use std::time::Duration;

use locks_blocking::internal::Kernel;

use crate::engine::{self, NANOSECOND, SECOND, Time, compute, with};
use crate::machine::Machine;
use crate::memory::Simulated;
use crate::subject::{Objects, Subject};
use crate::workload::{Count, Latency, Platform, Run, Section, Workload};

/// The most threads of a run.
pub const MAX_THREADS: usize = 4096;
/// The longest simulated time of a run.
pub const MAX_TIME: Duration = Duration::from_secs(10);

/// Unless it is given a time, a run ends after this long or this many events, whichever is first.
/// That bounds the real time that it takes to a few seconds.
const USUAL_TIME: Time = SECOND / 20;
const USUAL_EVENTS: u64 = 20_000_000;

/// How long the threads have to finish their last passages.
const GRACE: Time = 600 * SECOND;

/// What to simulate.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    /// What the threads do.
    pub workload: Workload,
    /// How much they compute.
    pub section: Section,
    /// How many there are.
    pub threads: usize,
    /// The seats of a lock that needs ids, if not those that the preload would give it.
    pub seats: Option<usize>,
    /// How long they go on. The default is 50 ms, or less if that would take long to simulate.
    pub time: Option<Duration>,
    /// Runs that differ in nothing else differ by this.
    pub seed: u64,
}

impl Scenario {
    /// A scenario with the defaults for the rest.
    pub fn new(workload: Workload, section: Section, threads: usize) -> Scenario {
        Scenario { workload, section, threads, seats: None, time: None, seed: 0 }
    }

    fn validate(&self) -> Result<(), String> {
        let least = self.workload.least_threads();
        if !(least..=MAX_THREADS).contains(&self.threads) {
            Err(format!("this workload takes {least} to {MAX_THREADS} threads"))
        } else if self.time > Some(MAX_TIME) {
            Err(format!("a simulated run lasts {MAX_TIME:?} at most"))
        } else if self.workload == (Workload::ReadWrite { write_every: 0 }) {
            Err("one passage in 0 cannot write".into())
        } else {
            Ok(())
        }
    }
}

/// What a run came to. All its times are simulated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The passages of each thread, or of each client of a pool.
    pub passages: Vec<usize>,
    /// The time until the last thread had finished.
    pub seconds: f64,
    /// The time for which the cores were busy, summed.
    pub cpu_seconds: f64,
    /// The cache lines that cores fetched, the kernel's included.
    pub transfers: u64,
    /// How often a thread slept in the kernel.
    pub sleeps: u64,
    /// The longest that one call waited for the mutex or the read-write lock.
    pub longest_wait: Duration,
    /// How the occasional thread fared, if the workload has one.
    pub latency: Option<Latency>,
}

impl Outcome {
    /// The passages of all threads in a second.
    pub fn rate(&self) -> f64 {
        self.passages.iter().sum::<usize>() as f64 / self.seconds
    }
}

/// Runs a scenario. It is an error if it is absurd, or if the lock fails to exclude or hangs.
pub fn simulate(
    machine: &Machine,
    subject: Subject,
    scenario: &Scenario,
) -> Result<Outcome, String> {
    machine.validate()?;
    scenario.validate()?;
    if let Some(reason) = subject.refusal(scenario.workload, scenario.threads) {
        return Err(reason);
    }
    subject.lend(machine, scenario, |objects| simulate_objects(machine, objects, scenario))
}

pub(crate) fn simulate_objects(
    machine: &Machine,
    objects: &dyn Objects,
    scenario: &Scenario,
) -> Result<Outcome, String> {
    let Scenario { workload, section, threads, time, seed, .. } = *scenario;
    let (end, events) = match time {
        Some(time) => (time.as_nanos() as Time * NANOSECOND, u64::MAX),
        None => (USUAL_TIME, USUAL_EVENTS),
    };
    let run = Run::new(workload, section, threads);
    let (mut counts, longest_wait) = (vec![Count::default(); threads], &Cell::new(0));
    let cells = Cell::from_mut(&mut counts[..]).as_slice_of_cells();
    let totals = engine::run(machine, threads, seed, end + GRACE, &|me| {
        cells[me].set(run.thread(&Thread { objects, me, end, events, longest_wait }, me));
    })?;
    Ok(Outcome {
        passages: run.passages(&counts)?,
        seconds: totals.seconds,
        cpu_seconds: totals.cpu_seconds,
        transfers: totals.transfers,
        sleeps: totals.sleeps,
        latency: counts[0].latency,
        longest_wait: Duration::from_nanos(longest_wait.get() / NANOSECOND),
    })
}

struct Thread<'a> {
    objects: &'a dyn Objects,
    me: usize,
    end: Time,
    events: u64,
    longest_wait: &'a Cell<Time>,
}

impl Thread<'_> {
    #[inline]
    fn pass<R>(
        &self,
        lock: impl FnOnce(),
        section: impl FnOnce() -> R,
        unlock: impl FnOnce(),
    ) -> R {
        self.longest_wait.set(engine::acquire(lock).max(self.longest_wait.get()));
        let result = section();
        unlock();
        result
    }
}

impl Platform for Thread<'_> {
    type Memory = Simulated;

    fn locked<R>(&self, section: impl FnOnce() -> R) -> R {
        self.pass(|| self.objects.lock(self.me), section, || self.objects.unlock(self.me))
    }

    fn read_or_write<R>(&self, writes: bool, section: impl FnOnce() -> R) -> R {
        self.pass(
            || self.objects.lock_shared(writes),
            section,
            || self.objects.unlock_shared(writes),
        )
    }

    fn wait(&self, condition: usize) {
        self.objects.wait(condition);
    }

    fn signal(&self, condition: usize) {
        self.objects.signal(condition);
    }

    fn work(&self, value: usize, steps: u32) -> usize {
        compute(Time::from(steps) * with(|world| world.times.step));
        value
    }

    fn sleep(&self, nanos: u64) {
        <Simulated as Kernel>::nap(nanos);
    }

    fn now(&self) -> u64 {
        with(|world| world.now / NANOSECOND)
    }

    fn is_over(&self) -> bool {
        with(|world| world.now >= self.end || world.events >= self.events)
    }
}
