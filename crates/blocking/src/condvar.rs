//! The condition variable: a first-in-first-out queue in the lot, for use with any mutex.
//!
//! A waiter touches the variable only while it joins the queue, and a notifier only before it
//! releases anyone, so the variable can be freed right after a broadcast.

use locks_primitives::{Register, Relaxed, shared};

use crate::lot::Queue;
use crate::os::{Os, Terms};

shared! {
    /// The state of a condition variable.
    pub struct Condition {
        /// Not zero if there may be waiters. One that times out leaves it set.
        waited_on: Register<u32>,
    }
}

/// How a wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waited {
    /// A notification chose this waiter. There are no spurious wake-ups.
    Notified,
    /// The deadline passed, and no notification was used up.
    TimedOut,
    /// The mutex could not be unlocked.
    Refused,
}

impl Condition {
    /// Unlike the key of any lock, because a cancelled waiter may use it after the variable has
    /// been freed and a lock has taken its place.
    fn key(&self) -> usize {
        self.waited_on.address() | 2
    }

    /// Joins the queue, calls `unlock`, and unless that gives false, waits. The caller then locks
    /// its mutex again.
    pub fn wait<M: Os>(&self, terms: &Terms<M>, unlock: impl FnOnce() -> bool) -> Waited {
        let key = self.key();
        M::with_waiter(|me| {
            let first = Queue::<M>::with(key, |queue| {
                M::write(&self.waited_on, 1, Relaxed);
                // SAFETY: every way out of the wait sees the waiter's grant or withdraws it.
                unsafe { queue.push(me) }
            });
            // A thread that will not act on a notification passes it on.
            let abandon = || {
                if !me.withdraw::<M>(key) {
                    Queue::<M>::with(key, |queue| queue.claim(1)).grant::<M>();
                }
            };
            if !unlock() {
                abandon();
                return Waited::Refused;
            }
            let notified = M::expect_signal(key, first, || me.is_granted::<M>())
                || me.await_news(terms, &abandon)
                || !me.withdraw::<M>(key);
            if notified { Waited::Notified } else { Waited::TimedOut }
        })
    }

    /// Wakes the longest waiters, `most` of them at most, and says how many.
    #[inline]
    pub fn notify<M: Os>(&self, most: usize) -> usize {
        // A waiter sets the flag before it unlocks, so whoever locked since then sees it.
        if M::read(&self.waited_on, Relaxed) == 0 { 0 } else { self.notify_queued::<M>(most) }
    }

    #[inline(never)]
    fn notify_queued<M: Os>(&self, most: usize) -> usize {
        let chosen = Queue::<M>::with(self.key(), |queue| {
            let chosen = queue.claim(most);
            if queue.is_empty() {
                M::write(&self.waited_on, 0, Relaxed);
            }
            chosen
        });
        chosen.grant::<M>()
    }

    /// Whether any thread waits that has not been notified.
    pub fn has_waiters<M: Os>(&self) -> bool {
        M::read(&self.waited_on, Relaxed) != 0
            && Queue::<M>::with(self.key(), |queue| !queue.is_empty())
    }
}
