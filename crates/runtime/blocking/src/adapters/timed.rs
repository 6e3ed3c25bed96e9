//! Timed waiting for any lock.
//!
//! Most algorithms have a queue that a waiter cannot leave, so a timed waiter does not join it. It
//! sleeps on a word of its own, and either finds the lock idle or is handed it by a holder. Unlocks
//! alternate between handing over and running the exit protocol, so neither kind of waiter starves.

use locks_policy::tuning::EPOCH;
use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release};

use super::{TimedLock, UntimedLock};
use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer};
use crate::os::{Backstop, Limit, Os, expired};
use crate::policy::Policy;

/// Makes a [`TimedLock`] of an [`UntimedLock`].
pub struct Timed<'a, L> {
    /// The lock, which alone serves the untimed waiters.
    pub inner: L,
    /// Zero while there is no timed waiter and the holder was not one.
    ///
    /// | Bits   | Field      | Meaning                                                        |
    /// |--------|------------|----------------------------------------------------------------|
    /// | 0      | `OVERDUE`  | A waiter has been overtaken for long, and asks for the lock.   |
    /// | 1      | `OFFERED`  | The lock is held on behalf of whichever waiter takes this bit. |
    /// | 2      | `HANDED`   | The holder took it so.                                         |
    /// | 3..25  | waiters    | The timed waiters.                                             |
    /// | 25..32 | generation | The process in which they were counted.                        |
    pub word: &'a Register<u32>,
}

const OVERDUE: u32 = 1;
const OFFERED: u32 = 1 << 1;
const HANDED: u32 = 1 << 2;
const WAITER: u32 = 1 << 3;
const GENERATION: u32 = 1 << 25;
const WAITERS: u32 = GENERATION - WAITER;

/// The futex bits of the waiters, and of those who wait for an offer to be taken before they join.
const JOINED: u32 = 1;
const OUTSIDE: u32 = 2;

/// A word without the waiters that a parent process counted.
#[inline]
fn in_this_process(word: u32, generation: u32) -> u32 {
    if word / GENERATION == generation / GENERATION { word } else { generation | word & HANDED }
}

/// A word with one waiter fewer.
fn less_a_waiter(word: u32) -> u32 {
    if word & WAITERS == WAITER { word & HANDED } else { word.wrapping_sub(WAITER) }
}

impl<L> Timed<'_, L> {
    fn generation<M: Os>() -> u32 {
        M::Kernel::generation().wrapping_mul(GENERATION)
    }

    /// Counts the caller as a waiter. It waits while an offer stands, which is for earlier ones.
    /// Gives false at the limit.
    fn join<M: Os>(&self, limit: Limit<M>) -> bool {
        let generation = Self::generation::<M>();
        let joined =
            |word| Some(in_this_process(word, generation) + WAITER).filter(|w| w & OFFERED == 0);
        M::repeat((), |()| {
            let seen = M::rmw(self.word, Relaxed, joined);
            if joined(seen).is_some() || expired::<M>(limit) {
                return Break(joined(seen).is_some());
            }
            M::Kernel::futex_wait(self.word, seen, Sleep::until(limit).on(OUTSIDE));
            Continue(())
        })
    }

    /// Stops being a waiter, if there is an offer to take or `must`. Gives whether it took one.
    fn leave<M: Os>(&self, must: bool) -> bool {
        let took = M::summarize(|| {
            let left = |word: u32| match word & OFFERED {
                0 => must.then(|| less_a_waiter(word)),
                _ => Some(less_a_waiter(word & !OFFERED | HANDED)),
            };
            M::rmw(self.word, Acquire, left) & OFFERED != 0
        });
        if took {
            M::Kernel::futex_wake(Futex::of(self.word), ALL, OUTSIDE);
        }
        took
    }

    #[cold]
    #[inline(never)]
    fn wait<M: Os>(&self, limit: Limit<M>) -> bool
    where
        L: UntimedLock<M>,
    {
        if !self.join::<M>(limit) {
            return false;
        }
        let watched = (self.word.address(), || 0, || true);
        let (arrival, backstop) = (M::Policy::arrive(&watched), Backstop::new::<M>(EPOCH));
        let taken = M::repeat(false, |lost: bool| {
            if self.leave::<M>(false) {
                return Break(true);
            }
            let taken = M::summarize(|| self.inner.try_lock());
            if taken || expired::<M>(limit) {
                return Break(self.leave::<M>(true) || taken);
            }
            let overdue = if M::Policy::is_overdue(&watched, &arrival, lost) { OVERDUE } else { 0 };
            let asks = |word| (word & overdue != overdue).then_some(word | overdue);
            let seen = M::rmw(self.word, Relaxed, asks) | overdue;
            // An unlock looks at the word before it releases, so it can miss this sleeper.
            let sleep = Sleep::until(limit).with(Timer::Needed(backstop.nanos::<M>())).on(JOINED);
            if seen & OFFERED == 0 {
                M::Kernel::futex_wait(self.word, seen, sleep);
            }
            Continue(true)
        });
        M::Policy::depart(&arrival);
        taken
    }

    #[cold]
    #[inline(never)]
    fn unlock_with_waiters<M: Os>(&self)
    where
        L: UntimedLock<M>,
    {
        let (futex, generation) = (Futex::of(self.word), Self::generation::<M>());
        let unlocked = |word: u32| match in_this_process(word, generation) {
            word if word & WAITERS == 0 => 0,
            word if word & (OVERDUE | HANDED) == OVERDUE => word & !OVERDUE | OFFERED,
            word => word & !HANDED,
        };
        let after = M::summarize(|| {
            let after = unlocked(M::rmw(self.word, Release, |word| Some(unlocked(word))));
            after & OFFERED | u32::from(after != 0)
        });
        if after & OFFERED == 0 {
            M::summarize(|| self.inner.unlock());
        }
        if after != 0 {
            M::Kernel::futex_wake(futex, 1, JOINED);
        }
    }
}

impl<M: Os, L: UntimedLock<M>> TimedLock<M> for Timed<'_, L> {
    #[inline]
    fn lock(&self, limit: Limit<M>) -> bool {
        if limit.is_none() {
            M::summarize(|| self.inner.lock());
            return true;
        }
        M::summarize(|| self.inner.try_lock()) || self.wait::<M>(limit)
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let attempt = || M::summarize(|| self.inner.try_lock());
        attempt() || {
            // Orders the caller's writes before the look that fails, so that whoever
            // holds the lock then sees them after its unlock.
            M::fence();
            attempt()
        }
    }

    #[inline]
    fn unlock(&self) {
        match M::summarize(|| M::read(self.word, Relaxed) == 0) {
            true => M::summarize(|| self.inner.unlock()),
            false => self.unlock_with_waiters::<M>(),
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.inner.is_locked()
    }
}
