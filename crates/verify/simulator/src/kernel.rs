//! The simulated kernel, and with it the shipped waiting policy.

use locks_blocking::Os;
use locks_blocking::internal::{
    Futex, Kernel, Learned, Learner, Native, Polling, Resources, Sleep, Tables, Waiter, Wake,
};
use locks_primitives::{Padded, Register, Shared, Value};

use crate::arena;
use crate::engine::{self, NANOSECOND, NEVER, Time, futex, with};
use crate::memory::Simulated;

/// What the clock shows at the start. A real one has long been running.
const UPTIME: u64 = 1_000_000_000_000;

fn after(nanos: u64) -> Time {
    with(|world| world.now.saturating_add(nanos.saturating_mul(NANOSECOND)).min(NEVER))
}

impl Kernel for Simulated {
    type Deadline = Time;

    fn expired(deadline: Time) -> bool {
        engine::read_clock() >= deadline
    }

    fn futex_wait<V: Value>(word: &Register<V>, expected: u32, sleep: Sleep<Time>) -> Wake {
        let end = sleep.deadline.into_iter().chain(sleep.timer.nanos().map(after)).min();
        let unchanged = || Self::peek(word).encode() as u32 == expected;
        match futex::wait(Futex::of(word).address(), unchanged, sleep.bits, end) {
            Wake::TimedOut if end != sleep.deadline => Wake::Timer,
            wake => wake,
        }
    }

    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        futex::wake(futex.address(), most as usize, bits) as u32
    }

    fn remaining(deadline: Time) -> u64 {
        deadline.saturating_sub(engine::read_clock()) / NANOSECOND
    }

    fn now() -> u64 {
        UPTIME + engine::read_clock() / NANOSECOND
    }

    fn delay(nanos: u64) {
        engine::read_clock();
        engine::compute(spin_time(nanos));
    }

    fn poll<R>(nanos: u64, gap: u64, attempt: impl FnMut() -> Option<R>) -> Option<R> {
        engine::read_clock();
        let (until, period) = (after(nanos), spin_time(gap.max(1)));
        engine::compute(period);
        engine::poll(until, period, attempt)
    }

    fn yield_now() {
        engine::yield_now();
    }

    fn thread() -> usize {
        // A real one is the address of the thread's descriptor, so its hash is as good as random.
        fastrand::Rng::with_seed(with(|world| world.me) as u64).u32(..) as usize
    }

    fn resources() -> Resources {
        Resources { cores: with(|world| world.cores()) as u32, polling: Polling::Free }
    }

    fn hash(address: usize) -> u64 {
        Native::hash(arena::offset_of(address))
    }
}

/// How long a spin of `nanos` takes: whole turns, each of a pause and a look at the clock.
fn spin_time(nanos: u64) -> Time {
    with(|world| (nanos * NANOSECOND).next_multiple_of(world.times.pause + world.times.clock))
}

// SAFETY: each waiter is a new local variable, and the policy is the one that ships.
unsafe impl<const PARKS: bool> Os for Simulated<PARKS> {
    type Kernel = Simulated;
    type Policy = Learned<Simulated>;

    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        let waiter = Padded::<Waiter>::INIT;
        std::ptr::from_ref(&*waiter).expose_provenance();
        wait(&waiter)
    }
}

impl Learner for Simulated {
    fn tables() -> &'static Tables {
        arena::tables()
    }
}
