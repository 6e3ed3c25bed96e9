//! The discrete-event simulation.
//!
//! Each simulated thread is a coroutine with a clock of its own. It runs ahead until it does
//! something that another could see, and then waits until no other is behind it. So all shared
//! events happen in the order of their times, and a run depends only on its seed.

mod agenda;
mod cache;
mod core_set;
pub(crate) mod futex;
mod processor;
mod scheduler;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use rustc_hash::FxHashMap;

use self::agenda::Agenda;
pub(crate) use self::cache::{Access, access};
use self::cache::{Line, LineId};
use self::core_set::CoreSet;
pub(crate) use self::processor::{acquire, compute, fence, poll, read_clock};
use self::scheduler::Core;
pub(crate) use self::scheduler::yield_now;
use crate::machine::{Latencies, Machine, Place};

/// Picoseconds since the start.
pub(crate) type Time = u64;
type ThreadId = usize;
type CoreId = usize;

pub(crate) const NANOSECOND: Time = 1_000;
pub(crate) const SECOND: Time = 1_000_000_000 * NANOSECOND;
/// A little over half an hour.
pub(crate) const NEVER: Time = u64::MAX >> 13;

const STACK_BYTES: usize = 128 << 10;

/// A machine's latencies and costs.
pub(crate) struct Times {
    latencies: [Time; 3],
    /// The least time from a miss until it takes a line from its holder.
    least_notice: Time,
    pub step: Time,
    pub access: Time,
    atomic: Time,
    pub pause: Time,
    pub clock: Time,
    system_call: Time,
    idle_yield: Time,
    context_switch: Time,
    wake_call: Time,
    wake_latency: Time,
    timer_slack: Time,
    time_slice: Time,
}

impl Times {
    fn of(machine: &Machine) -> Times {
        let time = |nanos: f64| (nanos * NANOSECOND as f64) as Time;
        let (Latencies { cluster, socket, remote }, cost) = (machine.latency_ns, machine.cost_ns);
        Times {
            latencies: [cluster, socket, remote].map(time),
            least_notice: time(cluster.min(socket).min(remote) * 7.0 / 16.0),
            step: time(cost.step),
            access: time(cost.access),
            atomic: time(cost.atomic),
            pause: time(cost.pause),
            clock: time(cost.clock),
            system_call: time(cost.system_call),
            idle_yield: time(cost.idle_yield),
            context_switch: time(cost.context_switch),
            wake_call: time(cost.wake_call),
            wake_latency: time(cost.wake_latency),
            timer_slack: time(cost.timer_slack),
            time_slice: time(cost.time_slice),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Activity {
    /// Runnable, and not to be interrupted before its next event.
    #[default]
    Running,
    Computing,
    Polling,
    Sleeping,
}

#[derive(Default)]
struct Thread {
    yielder: Option<NonNull<Yielder<(), ()>>>,
    /// The core on which it runs, or last ran.
    core: CoreId,
    activity: Activity,
    /// When it began to compute or to poll.
    staying_since: Time,
    /// The time between the looks of its poll.
    period: Time,
    /// The time for which it has stalled on plain writes. A real core would have gone on, so that
    /// much of the computing that follows is free.
    buffered: Time,
    /// How long before now its next miss was begun, on a guess that it would get a lock.
    speculated: Time,
    /// Whether it has paused, polled or called the kernel since this was last cleared.
    waited: bool,
    /// Whether it is in an attempt of a poll that has done nothing but read `lines_read`.
    only_read: bool,
    lines_read: Vec<LineId>,
    /// The CPU time that it has had, for comparing with the others of its core.
    virtual_time: i64,
    /// How much less than those others it had had when it fell asleep.
    lag: i64,
}

/// All that is simulated.
pub(crate) struct World {
    pub times: Times,
    places: Vec<Place>,
    migratory: bool,
    pub random: fastrand::Rng,

    /// The thread that is being simulated, its core and its clock.
    pub me: ThreadId,
    core: CoreId,
    pub now: Time,
    /// No other thread acts before this.
    horizon: Time,
    agenda: Agenda,
    threads: Vec<Thread>,

    cores: Vec<Core>,
    idle: CoreSet,
    /// The cores for which threads wait.
    crowded: CoreSet,
    line_ids: FxHashMap<usize, LineId>,
    lines: Vec<Line>,
    futexes: FxHashMap<usize, futex::Futex>,

    /// How often the simulation has turned to a thread.
    pub events: u64,
    cpu_time: u128,
    transfers: u64,
    sleeps: u64,
}

thread_local! {
    /// [`run`] empties it, so it needs no destructor, and each use is spared a check for one.
    static WORLD: RefCell<ManuallyDrop<Option<World>>> =
        const { RefCell::new(ManuallyDrop::new(None)) };
}

/// Gives `act` the world. It must not suspend.
#[inline]
pub(crate) fn with<R>(act: impl FnOnce(&mut World) -> R) -> R {
    WORLD.with_borrow_mut(|world| act(world.as_mut().expect("only a simulated thread comes here")))
}

impl World {
    fn new(machine: &Machine, threads: usize, seed: u64) -> World {
        World {
            times: Times::of(machine),
            places: machine.places(),
            migratory: machine.migratory,
            random: fastrand::Rng::with_seed(seed),
            me: 0,
            core: 0,
            now: 0,
            horizon: 0,
            agenda: Agenda::new(threads),
            threads: (0..threads).map(|_| Thread::default()).collect(),
            cores: (0..machine.cores).map(|_| Core::IDLE).collect(),
            idle: CoreSet::default(),
            crowded: CoreSet::default(),
            line_ids: FxHashMap::default(),
            lines: Vec::new(),
            futexes: FxHashMap::default(),
            events: 0,
            cpu_time: 0,
            transfers: 0,
            sleeps: 0,
        }
    }

    pub fn cores(&self) -> usize {
        self.cores.len()
    }

    pub fn node(&self) -> u32 {
        self.places[self.core].node
    }

    /// `time`, give or take an eighth, so that threads do not stay in step for ever.
    fn jitter(&mut self, time: Time) -> Time {
        time - time / 8 + self.random.u64(..=time / 4)
    }

    fn schedule(&mut self, thread: ThreadId, at: Time) {
        self.agenda.set(thread, at);
        self.horizon = self.horizon.min(at);
    }

    /// Brings forward the end of a thread's computing or polling.
    fn interrupt(&mut self, thread: ThreadId, at: Time) {
        let Thread { activity, staying_since, .. } = self.threads[thread];
        let stays = matches!(activity, Activity::Computing | Activity::Polling);
        if stays && at < self.agenda.time_of(thread) {
            self.schedule(thread, at.max(staying_since));
        }
    }
}

/// Lets the other threads run until the agenda comes to this one.
#[inline]
fn suspend() {
    let yielder = with(|world| world.threads[world.me].yielder).expect("the thread has started");
    // SAFETY: the yielder is that of the running coroutine, and lives as long as it does.
    unsafe { yielder.as_ref() }.suspend(());
}

/// Moves this thread's clock to `time`, and lets all that comes before happen.
#[inline]
fn wait_until(time: Time) {
    let is_first = with(|world| {
        world.now = time;
        if time > world.horizon {
            world.horizon = world.agenda.set(world.me, time);
        }
        time <= world.horizon
    });
    if !is_first {
        suspend();
    }
}

/// Waits until this thread is the earliest, and has a core.
fn take_turn() {
    wait_until(with(|world| world.now));
    while with(|world| world.now >= world.cores[world.core].preempt_at) {
        with(World::give_way);
        suspend();
        // It has run for no time yet, and does at least this one step.
        with(|world| {
            let preempt_at = &mut world.cores[world.core].preempt_at;
            *preempt_at = (*preempt_at).max(world.now + 1);
        });
    }
}

/// What a whole run came to.
pub(crate) struct Totals {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub transfers: u64,
    pub sleeps: u64,
}

/// Runs `body` on each of `threads` simulated threads, until all have returned. It is an error if
/// they have not by the time `limit`.
pub(crate) fn run(
    machine: &Machine,
    threads: usize,
    seed: u64,
    limit: Time,
    body: &dyn Fn(usize),
) -> Result<Totals, String> {
    let mut coroutines = Coroutines(Vec::new());
    for thread in 0..threads {
        let stack = DefaultStack::new(STACK_BYTES)
            .map_err(|error| format!("no memory for the stacks of {threads} threads: {error}"))?;
        let main = move |yielder: &Yielder<(), ()>, ()| {
            with(|world| world.threads[thread].yielder = Some(yielder.into()));
            body(thread);
            take_turn();
            with(World::leave_core);
        };
        // SAFETY: the coroutine is dropped in this call, which `body` outlives.
        coroutines.0.push(unsafe { Coroutine::with_stack_unchecked(stack, main) });
    }
    WORLD.with_borrow_mut(|world| **world = Some(World::new(machine, threads, seed)));
    with(World::start_threads);

    let mut running = threads;
    while let Some(thread) = with(|world| world.advance(limit)) {
        if let CoroutineResult::Return(()) = coroutines.0[thread].resume(()) {
            running -= 1;
        }
    }
    let world = WORLD.with_borrow_mut(|world| world.take()).expect("it was put there above");
    let seconds = world.now as f64 / SECOND as f64;
    match (running, world.agenda.first()) {
        (0, _) => Ok(Totals {
            seconds,
            cpu_seconds: world.cpu_time as f64 / SECOND as f64,
            transfers: world.transfers,
            sleeps: world.sleeps,
        }),
        (_, None) => Err(format!("{running} threads wait for ever, from {seconds:.6} s on")),
        (_, Some(_)) => Err(format!("{running} threads had not finished after {seconds:.1} s")),
    }
}

impl World {
    /// Turns to the thread whose event is next.
    #[inline]
    fn advance(&mut self, limit: Time) -> Option<ThreadId> {
        let (thread, time) = self.agenda.first().filter(|&(_, time)| time <= limit)?;
        (self.me, self.core) = (thread, self.threads[thread].core);
        (self.now, self.horizon) = (time, time);
        self.events += 1;
        Some(thread)
    }
}

struct Coroutines(Vec<Coroutine<(), (), ()>>);

impl Drop for Coroutines {
    fn drop(&mut self) {
        for coroutine in self.0.iter_mut().filter(|coroutine| coroutine.started()) {
            // SAFETY: a thread that is abandoned is inside a lock or a workload, and `Lock` says
            // that a call may hold nothing that is unsafe to skip.
            unsafe { coroutine.force_reset() };
        }
    }
}
