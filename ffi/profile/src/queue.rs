//! How long threads have waited for one object in all, in a word that is read and changed in
//! constant time however many of them there are.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{Count, THREADS};

/// Only threads with a slot join a queue, so their number fits.
const COUNT_BITS: u32 = THREADS.ilog2();
const COUNT: u64 = (1 << COUNT_BITS) - 1;

/// The waiting up to some moment. It wraps, so only the difference of two has a meaning.
#[derive(Clone, Copy)]
pub struct Waited(u64);

impl Waited {
    /// That of a new queue.
    pub const NONE: Waited = Waited(0);

    /// The waiting since `earlier`, on the rough clock.
    pub fn since(self, earlier: Waited) -> u64 {
        self.0.wrapping_sub(earlier.0).cast_signed().max(0).cast_unsigned() >> COUNT_BITS
    }
}

pub struct Queue {
    /// The low bits count the waiters. The others hold the sum of the times at which waits ended,
    /// less that of the times at which they began.
    word: AtomicU64,
    /// The part of the waiting that has been blamed on somebody, or never will be.
    settled: Count,
}

impl Queue {
    #[inline]
    pub fn join(&self, now: u64) {
        self.word.fetch_add(1u64.wrapping_sub(now << COUNT_BITS), Relaxed);
    }

    /// The holder that kept a waiter out until it gave up has yet to take the blame.
    #[inline]
    pub fn leave(&self, now: u64, gave_up: bool) {
        // The queue may have been cleared during the wait.
        let left =
            |word: u64| (word & COUNT != 0).then(|| (word - 1).wrapping_add(now << COUNT_BITS));
        let word = self.word.try_update(Relaxed, Relaxed, left).ok().and_then(left);
        if let Some(word) = word.filter(|word| word & COUNT == 0 && !gave_up) {
            self.settled.set(word);
        }
    }

    pub fn waiters(&self) -> u64 {
        self.word.load(Relaxed) & COUNT
    }

    pub fn waited(&self, now: u64) -> Waited {
        let word = self.word.load(Relaxed);
        Waited((word & !COUNT).wrapping_add((word & COUNT).wrapping_mul(now << COUNT_BITS)))
    }

    /// The waiting for which nobody has been blamed yet.
    pub fn unsettled(&self, now: u64) -> u64 {
        self.waited(now).since(Waited(self.settled.get()))
    }

    pub fn settle(&self, time: u64) {
        self.settled.bump(time << COUNT_BITS);
    }

    pub fn clear(&self) {
        self.word.store(0, Relaxed);
        self.settled.set(0);
    }
}
