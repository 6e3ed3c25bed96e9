//! A futex made of the standard library's parking, for systems without Linux's and for Miri.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant, SystemTime};

use locks_primitives::{ReadWrite, Register, Relaxed, Spin, Value};

use super::{Clock, Deadline, Futex, Kernel, Native, Polling, Resources, Wake};

struct Sleeper {
    futex: Futex,
    bits: u32,
    thread: Thread,
}

/// The sleepers, in order of arrival, of all the futexes that hash alike.
static QUEUES: [Mutex<Vec<Sleeper>>; 256] = [const { Mutex::new(Vec::new()) }; 256];

fn queue(futex: Futex) -> MutexGuard<'static, Vec<Sleeper>> {
    let place = (Native::hash(futex.address()) >> 56) as usize;
    QUEUES[place].lock().unwrap_or_else(PoisonError::into_inner)
}

/// Nanoseconds since the clock's epoch.
pub fn now(clock: Clock) -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let since = match clock {
        Clock::Monotonic => START.elapsed(),
        Clock::Realtime => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
    };
    since.as_nanos() as u64
}

pub fn futex_wait<V: Value>(
    word: &Register<V>,
    expected: u32,
    bits: u32,
    deadline: Option<Deadline>,
) -> Wake {
    let (futex, me) = (Futex::of(word), thread::current());
    let mut sleepers = queue(futex);
    if Spin::read(word, Relaxed).encode() as u32 != expected {
        return Wake::Changed;
    }
    sleepers.push(Sleeper { futex, bits, thread: me.clone() });
    loop {
        drop(sleepers);
        match deadline {
            None => thread::park(),
            Some(deadline) => thread::park_timeout(Duration::from_nanos(deadline.remaining())),
        }
        sleepers = queue(futex);
        match sleepers.iter().position(|sleeper| sleeper.thread.id() == me.id()) {
            None => return Wake::Woken,
            Some(place) if deadline.is_some_and(Native::expired) => {
                sleepers.remove(place);
                return Wake::TimedOut;
            }
            Some(_) => {}
        }
    }
}

pub fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
    let mut woken = 0;
    queue(futex).retain(|sleeper| {
        let wakes = woken < most && sleeper.futex == futex && sleeper.bits & bits != 0;
        if wakes {
            sleeper.thread.unpark();
            woken += 1;
        }
        !wakes
    });
    woken
}

pub fn yield_now() {
    thread::yield_now();
}

pub fn thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

pub fn extra_slack() -> u64 {
    0
}

pub fn is_real_time() -> bool {
    false
}

pub fn resources() -> Resources {
    static RESOURCES: LazyLock<Resources> = LazyLock::new(|| {
        let cores = thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
        let is_off =
            std::env::var("LOCKS_SPIN").is_ok_and(|v| v.trim().eq_ignore_ascii_case("off"));
        Resources { cores, polling: if is_off { Polling::Off } else { Polling::Free } }
    });
    *RESOURCES
}
