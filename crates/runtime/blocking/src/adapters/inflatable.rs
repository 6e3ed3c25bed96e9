//! Any lock in one word: a mutex *inflates*, by borrowing an instance of the algorithm, only while it
//! is contended.
//!
//! A lone thread takes the word and skips the algorithm. When a second comes, one of them locks a
//! spare instance on the holder's behalf and then attaches it, so that from there on the algorithm
//! alone excludes. The last user detaches it. An idle mutex thus owns nothing, and can be copied or
//! freed.

use locks_primitives::{AcqRel, Acquire, Break, Continue, Register, Relaxed, Release};

use super::UntimedLock;
use crate::kernel::Kernel;
use crate::os::Os;

/// Lends instances of a lock, by numbers from 1 to 2²⁴ - 1. Their memory is never taken back.
pub trait Pool<M> {
    /// An unlocked instance that nobody else has.
    fn take(&self) -> u32;
    /// Takes back an unlocked instance.
    fn give(&self, instance: u32);
    /// Locks an instance.
    fn lock(&self, instance: u32);
    /// Unlocks an instance, from any thread, as [`Seated::leave`](super::Seated::leave) does.
    fn unlock(&self, instance: u32, retire: bool) -> bool;
}

/// A mutex whose state is one word.
pub struct Inflatable<'a, P> {
    /// | Bits   | Field      | Meaning                                                |
    /// |--------|------------|--------------------------------------------------------|
    /// | 0..24  | users      | The holder and the waiters.                            |
    /// | 24..48 | instance   | The attached instance, or zero.                        |
    /// | 48..64 | generation | The process in which the other two fields were counted. |
    pub word: &'a Register<u64>,
    /// Where instances come from.
    pub pool: P,
    /// Whether the holder still holds in a forked child. The waiters are gone in any case.
    pub holder_survives_fork: bool,
}

const USERS: u64 = (1 << 24) - 1;
const INSTANCE_SHIFT: u32 = 24;
const GENERATION_SHIFT: u32 = 48;

fn instance_in(word: u64) -> u32 {
    (word >> INSTANCE_SHIFT & USERS) as u32
}

impl<P> Inflatable<'_, P> {
    /// The word's value, and the value that it has when idle.
    #[inline]
    fn read<M: Os>(&self) -> (u64, u64) {
        let idle = u64::from(M::Kernel::generation()) << GENERATION_SHIFT;
        let word = M::read(self.word, Relaxed);
        (
            if (word ^ idle) >> GENERATION_SHIFT == 0 { word } else { self.adopt::<M>(word, idle) },
            idle,
        )
    }

    /// Brings the word into this process. A parent's instance is abandoned, since its exit protocol
    /// could wait for a thread that is gone.
    #[cold]
    fn adopt<M: Os>(&self, word: u64, idle: u64) -> u64 {
        let adopted = idle | u64::from(self.holder_survives_fork && word & USERS != 0);
        // Nothing but an adoption changes a stale word, so a failure has met one.
        M::compare_and_swap(self.word, word, adopted, Relaxed).map_or_else(|seen| seen, |_| adopted)
    }

    #[inline]
    fn replace<M: Os>(&self, old: u64, new: u64) -> bool {
        if M::single_threaded() {
            M::write(self.word, new, Release);
            return true;
        }
        M::compare_and_swap(self.word, old, new, AcqRel).is_ok()
    }

    /// The instance of a word that counts the caller. Until one is attached users can only come, so
    /// the retries are bounded by the number of threads.
    fn attach<M: Os>(&self) -> u32
    where
        P: Pool<M>,
    {
        M::repeat(0, |mut spare: u32| {
            let word = M::read(self.word, Acquire);
            if instance_in(word) != 0 {
                if spare != 0 {
                    self.leave::<M>(spare, true);
                }
                return Break(instance_in(word));
            }
            if spare == 0 {
                spare = self.pool.take();
                self.pool.lock(spare);
            }
            let attached = word | u64::from(spare) << INSTANCE_SHIFT;
            match M::compare_and_swap(self.word, word, attached, Release) {
                Ok(_) => Break(spare),
                Err(_) => Continue(spare),
            }
        })
    }

    /// Finishes with the word before anyone can enter, since the next holder may free it.
    #[cold]
    #[inline(never)]
    fn unlock_contended<M: Os>(&self, idle: u64)
    where
        P: Pool<M>,
    {
        let instance = self.attach::<M>();
        let detached = M::summarize(|| {
            let left = M::fetch_add(self.word, -1, Release) - 1;
            left & USERS == 0 && M::compare_and_swap(self.word, left, idle, Release).is_ok()
        });
        self.leave::<M>(instance, detached);
    }

    /// An earlier holder may still be in the exit protocol, so the last one out returns the instance.
    fn leave<M: Os>(&self, instance: u32, detached: bool)
    where
        P: Pool<M>,
    {
        if self.pool.unlock(instance, detached) {
            self.pool.give(instance);
        }
    }
}

impl<M: Os, P: Pool<M>> UntimedLock<M> for Inflatable<'_, P> {
    fn lock(&self) {
        let idle = M::summarize(|| self.read::<M>().1);
        if M::summarize(|| M::fetch_add(self.word, 1, Acquire) != idle) {
            self.pool.lock(self.attach::<M>());
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let (word, idle) = self.read::<M>();
        word == idle && self.replace::<M>(idle, idle + 1)
    }

    #[inline]
    fn unlock(&self) {
        let contended = M::summarize(|| {
            let (word, idle) = self.read::<M>();
            (word != idle + 1 || !self.replace::<M>(word, idle)).then_some(idle)
        });
        if let Some(idle) = contended {
            self.unlock_contended::<M>(idle);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.read::<M>().0 & USERS != 0
    }
}
