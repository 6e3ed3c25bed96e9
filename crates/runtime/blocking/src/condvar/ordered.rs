//! Rust's condition variable: a first-in-first-out queue, with exact counts and no spurious wake-ups.

use locks_primitives::{Register, Relaxed, shared};

use crate::os::{Limit, Os};
use crate::wait_queue::WaitQueue;

shared! {
    /// The state of a condition variable that keeps its waiters in order.
    pub struct OrderedCondition {
        queue: WaitQueue,
        /// The address of the waiters' mutex, or zero. One that times out leaves it set.
        mutex: Register<usize>,
    }
}

/// The variable has waiters with another mutex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TwoMutexes;

impl OrderedCondition {
    /// Joins the queue, calls `unlock`, and waits. Gives false at the limit. The caller then locks
    /// its mutex, whose address is `mutex`, again. After an error it has not been unlocked.
    pub fn wait<M: Os>(
        &self,
        mutex: usize,
        limit: Limit<M>,
        unlock: impl FnOnce(),
    ) -> Result<bool, TwoMutexes> {
        M::with_waiter(|me| {
            let ahead = self.queue.with::<M, _>(|queue| {
                (queue.is_empty() || M::read(&self.mutex, Relaxed) == mutex).then(|| {
                    M::write(&self.mutex, mutex, Relaxed);
                    // SAFETY: the wait follows.
                    unsafe { queue.push(me) }
                })
            });
            let ahead = ahead.ok_or(TwoMutexes)?;
            unlock();
            Ok(self.queue.wait::<M>(me, ahead, limit))
        })
    }

    /// Wakes the longest waiters, `most` of them at most, and says how many.
    #[inline]
    pub fn notify<M: Os>(&self, most: usize) -> usize {
        // A waiter writes this before it unlocks, so whoever locked since then sees it.
        if M::read(&self.mutex, Relaxed) == 0 { 0 } else { self.notify_queued::<M>(most) }
    }

    #[inline(never)]
    fn notify_queued<M: Os>(&self, most: usize) -> usize {
        let chosen = self.queue.with::<M, _>(|queue| {
            let chosen = queue.claim(most);
            if queue.is_empty() {
                M::write(&self.mutex, 0, Relaxed);
            }
            chosen
        });
        chosen.grant::<M>()
    }
}
