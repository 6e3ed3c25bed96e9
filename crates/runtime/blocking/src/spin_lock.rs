//! pthread's spin lock, whose word may be shared with a process that runs glibc's code.
//!
//! So the word has glibc's values, and an unlock is a plain store that wakes nobody. A waiter backs
//! off at first. If the hold is long it then watches closely, so as to get in at the shortest gap, and
//! now and then offers its core to a holder that may not be running.

use locks_policy::tuning::{BRIEF_SPIN, GAP, LONGEST_POLL, TURN};
use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared};

use crate::kernel::{Kernel, Polling, Sleep, Timer};
use crate::os::{Backstop, Os};
use crate::policy::Policy;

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
        let resources = M::Kernel::resources();
        let spins = resources.cores > 1 && resources.polling != Polling::Off;
        // Each look slows the holder, and a thread that comes straight back makes the most passages
        // if it is left alone.
        let mut pause = 2 * GAP;
        while spins && pause <= BRIEF_SPIN {
            M::Kernel::delay(pause);
            if self.look_and_try::<M>() {
                return;
            }
            pause *= 2;
        }
        let (since, attempt) = (Backstop::new::<M>(0), || self.look_and_try::<M>().then_some(()));
        M::repeat((), |()| {
            if spins && M::Kernel::poll(LONGEST_POLL / 2, 0, attempt).is_some() {
                return Break(());
            }
            let seen = M::read(&self.word, Relaxed);
            if seen != FREE && !M::Policy::offer_core() {
                let nap = Timer::Needed((since.waited::<M>() / 8).clamp(LONGEST_POLL / 2, TURN));
                M::Kernel::futex_wait(&self.word, seen, Sleep::until(None).with(nap));
            }
            attempt().map_or(Continue(()), Break)
        });
    }

    /// Unlocks, or makes a new lock free. It may be freed at once.
    #[inline]
    pub fn unlock<M: Os>(&self) {
        M::write(&self.word, FREE, Release);
    }
}
