//! The kernel that the process runs on.

use locks_primitives::{Register, Value};

use super::{Clock, Deadline, Futex, Kernel, Resources, Sleep, Wake, rough_now, sys};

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
        // On the deadline's own clock, so that the sleep still ends if that is set forward.
        let clock = deadline.map_or(Clock::Monotonic, |deadline| deadline.clock);
        let timer = timer.nanos().map(|nanos| Deadline::on(clock, nanos));
        match timer.filter(|timer| deadline.is_none_or(|deadline| timer.nanos < deadline.nanos)) {
            None => sys::futex_wait(word, expected, bits, deadline),
            timer => match sys::futex_wait(word, expected, bits, timer) {
                Wake::TimedOut => Wake::Timer,
                other => other,
            },
        }
    }

    #[inline]
    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        sys::futex_wake(futex, most, bits)
    }

    #[cfg(all(target_os = "linux", not(miri)))]
    #[inline]
    fn generation() -> u32 {
        super::fork::generation()
    }

    #[inline]
    fn now() -> u64 {
        rough_now()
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
