//! pthread's spin lock, whose word may be shared with a process that runs glibc's code.
//!
//! So the word has glibc's values, and an unlock is a plain store that wakes nobody. A waiter backs
//! off, then offers its core to a holder that may not be running, and at last naps.

use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared};

use crate::kernel::{Kernel, Polling, Sleep, Timer};
use crate::os::Os;

shared! {
    /// The state of a spin lock.
    pub struct SpinLock {
        /// | Value     | On x86-64 | Elsewhere |
        /// |-----------|-----------|-----------|
        /// | 1         | Free      | Held      |
        /// | 0 or less | Held      | Free      |
        word: Register<u32>,
    }
}

const FREE: u32 = cfg!(any(target_arch = "x86_64", target_arch = "x86")) as u32;
const HELD: u32 = 1 - FREE;

// Times, in nanoseconds.
/// The pauses between a waiter's looks double from the first to the last. Each look slows the
/// holder, and a thread that comes straight back makes the most passages if it is left alone.
const FIRST_PAUSE: u64 = 100;
const LAST_PAUSE: u64 = 3_200;
/// After the first pauses, it yields before each, for this long.
const YIELDING: u64 = 200_000;
/// A nap is an eighth of the wait so far, within these bounds.
const SHORTEST_NAP: u64 = 20_000;
const LONGEST_NAP: u64 = 1_000_000;

impl SpinLock {
    /// Takes the lock if it is free.
    #[inline]
    pub fn try_lock<M: Os>(&self) -> bool {
        M::summarize(|| M::swap(&self.word, HELD, Acquire) == FREE)
    }

    #[inline]
    fn look_and_try<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.word, Relaxed) == FREE) && self.try_lock::<M>()
    }

    /// Waits for the lock, after a try has failed.
    #[cold]
    #[inline(never)]
    pub fn lock_contended<M: Os>(&self) {
        let start = M::Kernel::now();
        if self.poll::<M>(start) {
            return;
        }
        M::repeat((), |()| {
            let nanos = (M::Kernel::now().wrapping_sub(start) / 8).clamp(SHORTEST_NAP, LONGEST_NAP);
            let seen = M::read(&self.word, Relaxed);
            if seen != FREE {
                let nap = Sleep::until(None).with(Timer::Needed(nanos));
                M::Kernel::futex_wait(&self.word, seen, nap);
            }
            if self.look_and_try::<M>() { Break(()) } else { Continue(()) }
        });
    }

    /// Gives true with the lock, or false when it is time to nap.
    fn poll<M: Os>(&self, start: u64) -> bool {
        let resources = M::Kernel::resources();
        if resources.polling == Polling::Off {
            return false;
        }
        let mut pause = FIRST_PAUSE;
        while resources.cores > 1 && pause <= LAST_PAUSE {
            M::Kernel::delay(pause);
            if self.look_and_try::<M>() {
                return true;
            }
            pause *= 2;
        }
        while M::Kernel::now().wrapping_sub(start) < YIELDING {
            M::Kernel::yield_now();
            if self.look_and_try::<M>() {
                return true;
            }
            M::Kernel::delay(LAST_PAUSE);
        }
        false
    }

    /// Unlocks, or makes a new lock free. It may be freed at once.
    #[inline]
    pub fn unlock<M: Os>(&self) {
        M::write(&self.word, FREE, Release);
    }
}
