//! Which threads wait for one lock for the whole of a watch.
//!
//! Looks alone cannot tell: behind a busy lock a thread is seen waiting at every look, and yet gets
//! its turns. So the kernel's count of how often each thread has run decides.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::thread::sleep;
use std::time::{Duration, Instant};

use locks_process::{Error, Progress};
use locks_waits::{Kind, Role, Wait};

use crate::family::{Family, Holder};

const LOOKS: u32 = 40;
const SHORTEST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// A waiter with a timer backs off, so it wakes a few times at first and then seldom.
const EARLY_WAKES: f64 = 8.0;
const WAKES_PER_SECOND: f64 = 2.0;

/// A process and an address in it.
type Lock = (u32, u64);

/// A thread that has been waiting at every look so far.
struct Waiter {
    process: u32,
    wait: Wait,
    holder: Holder,
    holder_at_start: Option<Progress>,
    at_start: Progress,
    last: Progress,
}

impl Waiter {
    fn lock(&self) -> Lock {
        (self.process, self.wait.address)
    }
}

pub fn watch(family: &mut Family, length: Duration) -> Result<Vec<u32>, Error> {
    let mut waiters = waiters(family);
    // The locks that have been seen to change hands.
    let (mut moving, mut last_waits) = (HashSet::new(), HashMap::new());
    note_departures(family, &mut last_waits, &mut moving);
    let (start, pause) = (Instant::now(), (length / LOOKS).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    let mut is_last = false;
    while !is_last {
        let left = length.saturating_sub(start.elapsed());
        sleep(left.min(pause));
        is_last = left <= pause;
        match is_last {
            true => family.settle()?,
            false => family.look()?,
        }
        note_departures(family, &mut last_waits, &mut moving);
        waiters.retain(|&tid, waiter| {
            let (is_waiting, has_moved) = follow(family, tid, waiter, pause);
            moving.extend(has_moved.then(|| waiter.lock()));
            is_waiting
        });
    }
    let most_wakes = EARLY_WAKES + WAKES_PER_SECOND * start.elapsed().as_secs_f64();
    waiters.retain(|&tid, waiter| {
        let wakes = waiter.last.runs.saturating_sub(waiter.at_start.runs);
        let holder_slept =
            waiter.holder_at_start.is_some_and(|it| Some(it) == progress(family, waiter.holder));
        let woke_on_timers = matches!(waiter.wait.kind, Kind::Gil | Kind::SpinLock)
            || waiter.wait.is_restless() && wakes as f64 <= most_wakes;
        let has_ended = matches!(waiter.holder, Holder::Ended(_));
        let stood_still =
            !moving.contains(&waiter.lock()) && (holder_slept || has_ended || woke_on_timers);
        family.thread(tid).is_some_and(|(_, look)| look.wait.is_some())
            && (wakes == 0 || stood_still)
    });
    Ok(waiters.into_keys().collect())
}

fn waiters(family: &Family) -> BTreeMap<u32, Waiter> {
    let waiters = family.threads().filter_map(|(member, tid, look)| {
        let wait = look.wait.clone().filter(|wait| wait.role == Role::Lock)?;
        let (process, holder) = (member.process.pid(), family.holder(member, &wait));
        let (holder_at_start, at_start) = (progress(family, holder), look.progress);
        Some((tid, Waiter { process, wait, holder, holder_at_start, at_start, last: at_start }))
    });
    waiters.collect()
}

/// A thread that waited without a deadline, and now sleeps elsewhere or has ended, has had the lock.
fn note_departures(
    family: &Family,
    last_waits: &mut HashMap<u32, Lock>,
    moving: &mut HashSet<Lock>,
) {
    let mut before = std::mem::take(last_waits);
    for (member, tid, look) in family.threads() {
        let wait = look.wait.as_ref().filter(|wait| wait.role == Role::Lock && !wait.timed);
        let (now, earlier) =
            (wait.map(|it| (member.process.pid(), it.address)), before.remove(&tid));
        let now = if look.registers.is_some() { now } else { earlier };
        moving.extend(earlier.filter(|_| earlier != now));
        last_waits.extend(now.map(|lock| (tid, lock)));
    }
    moving.extend(before.into_values());
}

/// That of a holder that is asleep.
fn progress(family: &Family, holder: Holder) -> Option<Progress> {
    let Holder::Thread(tid) = holder else { return None };
    family.thread(tid).and_then(|(_, look)| look.registers.and(Some(look.progress)))
}

/// Whether the thread may still be in its wait, and whether the lock has changed hands since the
/// last look, which was `pause` ago.
fn follow(family: &Family, tid: u32, waiter: &mut Waiter, pause: Duration) -> (bool, bool) {
    let Some((member, look)) = family.thread(tid) else { return (false, false) };
    let cpu_ns = look.progress.cpu_ns.saturating_sub(waiter.last.cpu_ns);
    waiter.last = look.progress;
    let has_worked = Duration::from_nanos(cpu_ns) > pause / 4;
    match &look.wait {
        _ if look.registers.is_none() => (true, has_worked),
        Some(wait) if wait.role == Role::Lock && wait.kind == waiter.wait.kind => {
            // Java's collector moves a lock while its waiter sleeps.
            let is_same = wait.address == waiter.wait.address || look.progress == waiter.at_start;
            (is_same, has_worked || family.holder(member, wait) != waiter.holder)
        }
        _ => (false, false),
    }
}
