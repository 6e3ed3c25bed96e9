//! The kernel that the process runs on.

use locks_primitives::{Register, Value};

use super::{Clock, Deadline, Futex, Kernel, Resources, Sleep, Wake, rough_now, sys};

const LONG_TIMER: u64 = 100_000_000;

/// The real operating system.
#[derive(Clone, Copy, Debug)]
pub struct Native;

impl Kernel for Native {
    type Deadline = Deadline;

    #[inline]
    fn expired(deadline: Deadline) -> bool {
        deadline.remaining() == 0
    }

    #[inline]
    fn futex_wait<V: Value>(word: &Register<V>, expected: u32, sleep: Sleep<Deadline>) -> Wake {
        let Sleep { bits, deadline, timer } = sleep;
        let timer = timer.nanos().filter(|&nanos| deadline.is_none_or(|at| nanos < at.remaining()));
        let Some(nanos) = timer else { return sys::futex_wait(word, expected, bits, deadline) };
        // A short timer must not grow when the time of day is set back. A long one only rescues,
        // and follows the deadline's clock so that the sleep ends if that is set forward.
        let clock = deadline.filter(|_| nanos > LONG_TIMER).map_or(Clock::Monotonic, |at| at.clock);
        let mut timer = Deadline::on(clock, nanos);
        timer.nanos = timer.nanos.saturating_sub(sys::extra_slack());
        match sys::futex_wait(word, expected, bits, Some(timer)) {
            Wake::TimedOut => Wake::Timer,
            other => other,
        }
    }

    #[inline]
    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        sys::futex_wake(futex, most, bits)
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    #[inline]
    fn generation() -> u32 {
        sys::generation()
    }

    #[inline]
    fn remaining(deadline: Deadline) -> u64 {
        deadline.remaining()
    }

    #[inline]
    fn now() -> u64 {
        rough_now()
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    #[inline]
    fn processor_time() -> Option<u64> {
        sys::processor_time()
    }

    #[inline]
    fn yield_now() {
        sys::yield_now();
    }

    #[inline]
    fn thread() -> usize {
        sys::thread()
    }

    #[inline]
    fn is_real_time() -> bool {
        sys::is_real_time()
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    #[inline]
    fn ask_is_real_time() -> bool {
        sys::ask_is_real_time()
    }

    #[inline]
    fn resources() -> Resources {
        sys::resources()
    }
}
