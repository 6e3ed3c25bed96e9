//! Measures this machine's latencies and system calls. No probe times a lock.

use std::hint::{black_box, spin_loop};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64, fence};
use std::time::{Duration, Instant};
use std::{fs, io, mem, ptr, thread};

use crate::machine::{Costs, Latencies, MAX_CORES, Machine};
use crate::workload::arithmetic;

/// How long the probes of two threads go on.
const BUDGET: Duration = Duration::from_millis(60);

#[derive(Default)]
#[repr(align(128))]
struct OwnLine<T>(T);

/// A core that this process may use, with the numbers of its socket and of its last-level cache.
#[derive(Clone, Copy)]
struct Cpu {
    id: usize,
    socket: u32,
    cluster: (u32, u32),
}

impl Machine {
    /// This machine, as far as the process may use it. The probes take under a second, and other
    /// work on the machine distorts them.
    pub fn probe() -> Result<Machine, String> {
        let cpus = allowed_cpus().map_err(|error| format!("cannot list the cores: {error}"))?;
        let [home, others @ ..] = &cpus[..] else { return Err("no core is allowed".into()) };
        let find = |wanted: &dyn Fn(&Cpu) -> bool| others.iter().find(|cpu| wanted(cpu));
        let near = find(&|cpu| cpu.cluster == home.cluster && !are_siblings(home.id, cpu.id));
        let across = find(&|cpu| cpu.socket == home.socket && cpu.cluster != home.cluster);
        let remote = find(&|cpu| cpu.socket != home.socket);
        let partner = near.or(across).or(remote).or(others.first());
        let partner = partner.ok_or("measuring a latency between cores takes two of them")?.id;

        let cluster = transfer(home.id, partner);
        let socket = across.map_or(cluster, |cpu| transfer(home.id, cpu.id));
        let remote = remote.map_or(socket, |cpu| transfer(home.id, cpu.id));
        let mut sockets: Vec<_> = cpus.iter().map(|cpu| cpu.socket).collect();
        sockets.sort_unstable();
        sockets.dedup();
        let machine = Machine {
            name: "this".into(),
            source: "probes of this machine".into(),
            cores: cpus.len(),
            sockets: sockets.len(),
            cluster_cores: across
                .map(|_| cpus.iter().filter(|c| c.cluster == home.cluster).count()),
            migratory: second_miss(home.id, partner) < cluster / 2.0,
            latency_ns: Latencies { cluster, socket, remote },
            cost_ns: costs(home.id, partner),
        };
        let busy = |error| format!("the probes gave absurd figures; is the machine busy? {error}");
        machine.validate().map(|()| machine).map_err(busy)
    }
}

fn topology(cpu: usize, file: &str) -> Option<u32> {
    fs::read_to_string(format!("/sys/devices/system/cpu/cpu{cpu}/{file}")).ok()?.trim().parse().ok()
}

fn are_siblings(one: usize, other: usize) -> bool {
    topology(one, "topology/core_id")
        .is_some_and(|id| Some(id) == topology(other, "topology/core_id"))
}

fn allowed_cpus() -> io::Result<Vec<Cpu>> {
    // SAFETY: zeros are an empty set, and the call is given its size.
    let mut set: libc::cpu_set_t = unsafe { mem::zeroed() };
    // SAFETY: as above.
    if unsafe { libc::sched_getaffinity(0, size_of_val(&set), &mut set) } != 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: a set has room for `MAX_CORES`.
    let ids = (0..MAX_CORES).filter(|&id| unsafe { libc::CPU_ISSET(id, &set) });
    let describe = |id| {
        let socket = topology(id, "topology/physical_package_id").unwrap_or_default();
        Cpu { id, socket, cluster: (socket, topology(id, "cache/index3/id").unwrap_or_default()) }
    };
    Ok(ids.map(describe).collect())
}

/// Runs each closure on a new thread that is pinned to its core.
fn pinned<A: Send, B: Send>(
    (one, first): (usize, impl FnOnce() -> A + Send),
    (other, second): (usize, impl FnOnce() -> B + Send),
) -> (A, B) {
    fn on<R>(cpu: usize, run: impl FnOnce() -> R) -> R {
        // SAFETY: zeros are an empty set, which has room for an allowed core.
        unsafe {
            let mut set: libc::cpu_set_t = mem::zeroed();
            libc::CPU_SET(cpu, &mut set);
            libc::sched_setaffinity(0, size_of_val(&set), &set);
        }
        run()
    }
    thread::scope(|scope| {
        let threads = (scope.spawn(|| on(one, first)), scope.spawn(|| on(other, second)));
        threads.0.join().ok().zip(threads.1.join().ok()).expect("a probe does not panic")
    })
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}

fn nanos(time: Duration) -> f64 {
    time.as_nanos() as f64
}

/// The median time of `operation`, over batches of `batch` for up to `budget`.
fn time_of(batch: u32, budget: Duration, mut operation: impl FnMut()) -> f64 {
    let (began, mut times) = (Instant::now(), Vec::new());
    while times.is_empty() || began.elapsed() < budget {
        let start = Instant::now();
        (0..batch).for_each(|_| operation());
        times.push(nanos(start.elapsed()) / f64::from(batch));
    }
    median(times)
}

/// Half of a round trip, in which each of two cores waits by compare-and-swap for the other's.
fn transfer(one: usize, other: usize) -> f64 {
    const DONE: u32 = 2;
    let turn = OwnLine(AtomicU32::new(0));
    let pass = |from, to| loop {
        match turn.0.compare_exchange(from, to, AcqRel, Acquire) {
            Ok(_) => return true,
            Err(DONE) => return false,
            Err(_) => {}
        }
    };
    let ping = || {
        let round_trip = time_of(100, BUDGET, || _ = pass(0, 1));
        pass(0, DONE);
        round_trip / 2.0
    };
    pinned((one, ping), (other, || while pass(1, 0) {})).0
}

/// What it costs to update a line just after reading it from the core that wrote it, beyond what
/// the same costs once more.
fn second_miss(one: usize, other: usize) -> f64 {
    let (turn, line) = (OwnLine(AtomicU32::new(0)), OwnLine(AtomicU32::new(0)));
    let began = Instant::now();
    let player = |me: u32| {
        let mut costs = Vec::new();
        loop {
            while turn.0.load(Acquire) == 1 - me {}
            if !costs.is_empty() && began.elapsed() > BUDGET / 2 {
                turn.0.store(2, Release);
                return median(costs);
            }
            let seen = black_box(line.0.load(Acquire));
            let [_, first, second] = [false, true, true].map(|updates| {
                let start = Instant::now();
                if updates {
                    line.0.swap(seen, AcqRel);
                }
                // Keeps the clock from being read before the access is done.
                fence(SeqCst);
                nanos(start.elapsed())
            });
            costs.push(first - second);
            _ = turn.0.compare_exchange(me, 1 - me, Release, Relaxed);
        }
    };
    pinned((one, || player(0)), (other, || player(1))).0
}

fn futex(word: &AtomicU32, operation: i32, value: u32, limit: Option<Duration>) {
    let limit =
        limit.map(|limit| libc::timespec { tv_sec: 0, tv_nsec: limit.subsec_nanos().into() });
    let limit = limit.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the word and the limit outlive the call.
    unsafe {
        libc::syscall(libc::SYS_futex, word, operation | libc::FUTEX_PRIVATE_FLAG, value, limit)
    };
}

/// What a wake call costs the waker, and the time until the sleeper runs on its idle core.
fn wake_up(one: usize, other: usize) -> (f64, f64) {
    /// Long enough to fall asleep, and as short as the sleeps under a busy lock.
    const NAP: Duration = Duration::from_micros(20);
    const DONE: u32 = u32::MAX;
    let (word, woke_at) = (OwnLine(AtomicU32::new(0)), OwnLine(AtomicU64::new(0)));
    let epoch = Instant::now();
    let waker = || {
        let (mut calls, mut latencies) = (Vec::new(), Vec::new());
        while calls.is_empty() || epoch.elapsed() < BUDGET {
            let rested = epoch.elapsed() + NAP;
            while epoch.elapsed() < rested {}
            let start = epoch.elapsed();
            word.0.fetch_add(1, Release);
            futex(&word.0, libc::FUTEX_WAKE, 1, None);
            calls.push(nanos(epoch.elapsed() - start));
            while woke_at.0.load(Acquire) == 0 {}
            latencies.push(woke_at.0.swap(0, Relaxed) as f64 - nanos(start));
        }
        word.0.store(DONE, Release);
        futex(&word.0, libc::FUTEX_WAKE, 1, None);
        (median(calls), median(latencies))
    };
    let sleeper = || {
        let mut seen = 0;
        while seen != DONE {
            futex(&word.0, libc::FUTEX_WAIT, seen, None);
            if mem::replace(&mut seen, word.0.load(Acquire)) != seen {
                woke_at.0.store(epoch.elapsed().as_nanos() as u64, Release);
            }
        }
    };
    pinned((one, waker), (other, sleeper)).0
}

/// The time from one thread's yield to the next's, when two share a core.
fn yield_to_another(cpu: usize) -> f64 {
    let yields = || time_of(50, BUDGET / 2, thread::yield_now) / 2.0;
    pinned((cpu, yields), (cpu, yields)).0
}

/// How long one of two busy threads on a core is kept from it.
fn time_slice(cpu: usize) -> f64 {
    let absences = || {
        let (began, mut last, mut gaps) = (Instant::now(), Duration::ZERO, Vec::new());
        while last < BUDGET {
            let gap = began.elapsed() - last;
            gaps.extend((gap > Duration::from_micros(300)).then(|| nanos(gap)));
            last += gap;
        }
        median(gaps)
    };
    let (one, other) = pinned((cpu, absences), (cpu, absences));
    one.max(other)
}

fn costs(cpu: usize, partner: usize) -> Costs {
    const BRIEF: Duration = Duration::from_millis(5);
    const SLEEP: Duration = Duration::from_micros(100);
    let word = AtomicU32::new(0);
    let word = black_box(&word);
    let alone = || Costs {
        step: time_of(1, BRIEF, || _ = arithmetic(1, 10_000)) / 10_000.0,
        access: time_of(10_000, BRIEF, || _ = black_box(word.load(Acquire))),
        atomic: time_of(10_000, BRIEF, || _ = black_box(word.swap(0, AcqRel))),
        pause: time_of(1_000, BRIEF, spin_loop),
        clock: time_of(1_000, BRIEF, || _ = black_box(Instant::now())),
        system_call: time_of(100, BRIEF, || futex(word, libc::FUTEX_WAKE, 1, None)),
        idle_yield: time_of(100, BRIEF, thread::yield_now),
        timer_slack: time_of(1, BRIEF, || futex(word, libc::FUTEX_WAIT, 0, Some(SLEEP))),
        ..Costs::ASSUMED
    };
    let costs = pinned((cpu, alone), (partner, || ())).0;
    let (wake_call, wake_latency) = wake_up(cpu, partner);
    // The simulation adds the parts that it has figures for, so they are taken out here.
    let without = |whole: f64, part: f64| (whole - part).max(1.0);
    Costs {
        context_switch: without(yield_to_another(cpu), costs.idle_yield),
        wake_call: without(wake_call, costs.system_call),
        wake_latency: without(wake_latency, costs.system_call),
        timer_slack: without(costs.timer_slack, nanos(SLEEP) + wake_latency),
        time_slice: time_slice(cpu),
        ..costs
    }
}
