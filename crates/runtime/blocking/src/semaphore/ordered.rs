//! Dijkstra's counting semaphore with a first-in-first-out queue.
//!
//! Starvation-free and first come first served: while anybody is queued, a released permit goes to
//! the longest waiter. While nobody is, taking or releasing one is a single update of the count.

use locks_primitives::{
    AcqRel, Algorithm, Anonymous, Break, Cells, Continue, Lock, Register, Relaxed, shared,
};

use crate::os::{Limit, Os};
use crate::wait_queue::WaitQueue;

/// A semaphore with one permit, used as a lock.
///
/// ```
/// use locks_blocking::{Park, RawMutex, SemaphoreLock};
///
/// let mutex = lock_api::Mutex::<RawMutex<SemaphoreLock, Park>, _>::new(1);
/// assert_eq!(*mutex.lock(), 1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SemaphoreLock;

shared! {
    /// The state of a semaphore. Every call is told the `initial` number of permits.
    pub struct Permits {
        /// The initial permits less the present ones, wrapping, so that it starts at zero.
        spent: Register<usize>,
        queue: WaitQueue,
    }
}

impl Permits {
    #[inline]
    fn take<M: Os>(&self, initial: usize) -> bool {
        let taken = |spent: usize| (spent != initial).then(|| spent.wrapping_add(1));
        M::summarize(|| M::rmw(&self.spent, AcqRel, taken) != initial)
    }

    /// Takes a permit for the longest waiter, and says whether there were both.
    #[cold]
    fn dispense<M: Os>(&self, initial: usize) -> bool {
        M::summarize(|| {
            let heir = self.queue.with::<M, _>(|queue| {
                queue.claim((!queue.is_empty() && self.take::<M>(initial)).into())
            });
            heir.grant::<M>() != 0
        })
    }

    /// Takes a permit if there is one that no waiter needs.
    #[inline]
    pub fn try_acquire<M: Os>(&self, initial: usize) -> bool {
        M::repeat((), |()| match self.queue.has_waiters::<M>() {
            true if self.dispense::<M>(initial) => Continue(()),
            true => Break(!self.queue.has_waiters::<M>() && self.take::<M>(initial)),
            false => Break(self.take::<M>(initial)),
        })
    }

    /// Waits for a permit, or gives false at the limit.
    #[inline]
    pub fn acquire<M: Os>(&self, initial: usize, limit: Limit<M>) -> bool {
        if M::summarize(|| self.queue.has_waiters::<M>() || !self.take::<M>(initial)) {
            return self.wait::<M>(initial, limit);
        }
        M::doorway();
        true
    }

    #[cold]
    fn wait<M: Os>(&self, initial: usize, limit: Limit<M>) -> bool {
        M::with_waiter(|me| {
            // SAFETY: the wait follows.
            let ahead = self.queue.with::<M, _>(|queue| unsafe { queue.push(me) });
            // Orders the caller's place in the queue before its look at the count: a release sees the
            // one or changes the other.
            M::fence();
            M::doorway();
            M::summarize(|| {
                if M::read(&self.spent, Relaxed) != initial {
                    self.dispense::<M>(initial);
                }
            });
            self.queue.wait::<M>(me, ahead, limit)
        })
    }

    /// Adds a permit, or gives false if that would make more than `usize::MAX`.
    #[inline]
    pub fn release<M: Os>(&self, initial: usize) -> bool {
        let has_room = |spent: usize| initial.wrapping_sub(spent) != usize::MAX;
        let released = |spent| has_room(spent).then(|| spent.wrapping_sub(1));
        let fits = M::summarize(|| has_room(M::rmw(&self.spent, AcqRel, released)));
        // Orders the permit before the look for waiters.
        M::fence();
        if self.queue.has_waiters::<M>() {
            self.dispense::<M>(initial);
        }
        fits
    }
}

impl Algorithm for SemaphoreLock {
    type Header = Permits;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: there is one permit, and it passes through the count, and perhaps then through a grant.
unsafe impl<M: Os> Lock<M> for SemaphoreLock {
    fn lock(permits: &Permits, _: impl Cells<()>, _: usize) {
        permits.acquire::<M>(1, None);
    }

    fn unlock(permits: &Permits, _: impl Cells<()>, _: usize, (): ()) {
        permits.release::<M>(1);
    }
}
