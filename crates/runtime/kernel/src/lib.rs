//! What the library asks of an operating system.
//!
//! A *futex* is a 32-bit word on which threads sleep. The kernel keeps their queue, by priority and
//! then in order of arrival.

mod clock;
mod native;
#[cfg_attr(all(target_os = "linux", not(miri)), path = "linux/mod.rs")]
#[cfg_attr(not(all(target_os = "linux", not(miri))), path = "portable.rs")]
mod sys;

use locks_primitives::{Register, Shared, Value};

pub use clock::{Clock, Deadline, rough_now};
pub use native::Native;
#[cfg(all(target_os = "linux", not(miri)))]
pub use sys::public::*;

/// Futexes, a clock and a scheduler. Nothing here depends on a lock's way of waiting.
pub trait Kernel: 'static {
    /// A point in time.
    type Deadline: Copy;

    /// Whether the time has come.
    fn expired(deadline: Self::Deadline) -> bool;

    /// Sleeps if the low 32 bits of `word` are `expected`. The word is 32 or 64 bits wide.
    fn futex_wait<V: Value>(
        word: &Register<V>,
        expected: u32,
        sleep: Sleep<Self::Deadline>,
    ) -> Wake;

    /// Wakes up to `most` of the sleepers that share a bit with `bits`, and says how many.
    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32;

    /// A number that differs between a process and the child that it forks.
    fn generation() -> u32 {
        0
    }

    // The rest serves the waiting policy, which the checker replaces.

    /// The nanoseconds until that time.
    fn remaining(_deadline: Self::Deadline) -> u64 {
        u64::MAX
    }

    /// Nanoseconds, on a cheap clock that may run at up to twice or half the true speed.
    fn now() -> u64 {
        0
    }

    /// The nanoseconds of processor time that the caller has used, if it may ask. That takes a system call.
    fn processor_time() -> Option<u64> {
        None
    }

    /// Spins for this long, touching no memory.
    #[inline]
    fn delay(nanos: u64) {
        Self::poll(nanos, nanos, || Some(()));
    }

    /// Spins on `attempt` for this long at most, with `gap` nanoseconds before each call. A failed
    /// attempt changes nothing, and does not read the clock.
    #[inline]
    fn poll<R>(nanos: u64, gap: u64, mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
        let start = Self::now();
        let (mut due, mut looks) = (gap, 0);
        loop {
            std::hint::spin_loop();
            // A look takes a nanosecond at least, even in a simulator whose clock stands still.
            looks += 1;
            let waited = Self::now().wrapping_sub(start).max(looks);
            if waited >= due {
                let result = attempt();
                if result.is_some() || waited >= nanos {
                    return result;
                }
                due = waited + gap;
            }
        }
    }

    /// Sleeps for about this long, or until a signal.
    fn nap(nanos: u64) {
        let unknown_to_others = Register::<u32>::INIT;
        Self::futex_wait(&unknown_to_others, 0, Sleep::until(None).with(Timer::Needed(nanos)));
    }

    /// Offers the core to other threads.
    fn yield_now() {}

    /// A number that no other living thread has.
    fn thread() -> usize {
        0
    }

    /// Whether the caller is known to have a real-time priority.
    fn is_real_time() -> bool {
        false
    }

    /// Asks the scheduler whether the caller has a real-time policy (`SCHED_FIFO`, `SCHED_RR` or
    /// `SCHED_DEADLINE`), however it came by it. That takes a system call. Where the call may be
    /// forbidden, this is [`is_real_time`](Self::is_real_time).
    fn ask_is_real_time() -> bool {
        Self::is_real_time()
    }

    /// What the process may use.
    fn resources() -> Resources {
        Resources { cores: 1, polling: Polling::Off }
    }

    /// Spreads addresses evenly over the high bits, for the side tables.
    #[inline]
    fn hash(address: usize) -> u64 {
        (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

/// Names a futex for waking. The word itself may have been freed since.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Futex(usize);

impl Futex {
    /// The futex that the low 32 bits of `word` are.
    #[inline]
    pub fn of<V: Value>(word: &Register<V>) -> Futex {
        const { assert!(size_of::<Register<V>>() >= 4, "a futex has 32 bits") };
        let high_bytes = if cfg!(target_endian = "big") { size_of_val(word) - 4 } else { 0 };
        Futex(word.address() + high_bytes)
    }

    /// Where those bits are.
    #[inline]
    pub fn address(self) -> usize {
        self.0
    }
}

/// As `bits`, every sleeper. As `most`, any number of them.
pub const ALL: u32 = u32::MAX;

/// What ends a sleep, besides a signal's handler.
#[derive(Clone, Copy, Debug)]
pub struct Sleep<D> {
    /// A wake that shares one of these bits.
    pub bits: u32,
    /// The caller's time limit.
    pub deadline: Option<D>,
    /// A time limit of the protocol's own.
    pub timer: Timer,
}

impl<D> Sleep<D> {
    /// Until any wake, or the deadline.
    #[inline]
    pub fn until(deadline: Option<D>) -> Self {
        Sleep { bits: ALL, deadline, timer: Timer::None }
    }

    /// The same, with a timer.
    #[inline]
    pub fn with(self, timer: Timer) -> Self {
        Sleep { timer, ..self }
    }

    /// The same, for these wakes only.
    #[inline]
    pub fn on(self, bits: u32) -> Self {
        Sleep { bits, ..self }
    }
}

/// Why a sleep has a timer, and its nanoseconds. A real kernel treats all kinds alike. The checker
/// lets each run out only where it is meant to matter, so that none hides a lost wake-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timer {
    /// It has none.
    None,
    /// The protocol may send no wake.
    Needed(u64),
    /// A wake will come, unless a thread stops before it has passed one on.
    Rescue(u64),
    /// The sleeper gives way to another thread, and stops doing so if that one is late.
    Lapse(u64),
}

impl Timer {
    /// How long it runs.
    #[inline]
    pub fn nanos(self) -> Option<u64> {
        match self {
            Timer::None => None,
            Timer::Needed(nanos) | Timer::Rescue(nanos) | Timer::Lapse(nanos) => Some(nanos),
        }
    }
}

/// How a sleep ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wake {
    /// A wake chose it. That may have been meant for an earlier object at the same address.
    Woken,
    /// It never began, as the word had another value.
    Changed,
    /// A signal's handler ran.
    Interrupted,
    /// The deadline came.
    TimedOut,
    /// The timer ran out.
    Timer,
}

/// The processor time that a process has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resources {
    /// How many of its threads can run at once.
    pub cores: u32,
    /// Whether waiters may spend it.
    pub polling: Polling,
}

/// How freely waiters may poll, which is to spin or yield instead of sleeping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polling {
    /// Never: `LOCKS_SPIN=off`.
    Off,
    /// Only where that is cheaper than sleeping, as the process has a quota or may not yield.
    Frugal,
    /// Wherever it saves time.
    Free,
}
