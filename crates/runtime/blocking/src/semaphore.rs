//! Dijkstra's counting semaphore with a first-in-first-out queue.
//!
//! Starvation-free and first come first served: a released permit goes straight to the longest
//! waiter, without passing through the count.

use locks_primitives::{Algorithm, Anonymous, Cells, Lock, Register, shared};

use crate::os::{Limit, Os};
use crate::wait_queue::{Claimed, WaitQueue};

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
        /// Its guard is also that of `spent`.
        queue: WaitQueue,
    }
}

impl Permits {
    fn take<M: Os>(&self, initial: usize) -> bool {
        let spent = M::read_guarded(&self.spent);
        if spent != initial {
            M::write_guarded(&self.spent, spent.wrapping_add(1));
        }
        spent != initial
    }

    /// Takes a permit if there is one.
    pub fn try_acquire<M: Os>(&self, initial: usize) -> bool {
        self.queue.with::<M, _>(|_| self.take::<M>(initial))
    }

    /// Waits for a permit, or gives false at the limit.
    pub fn acquire<M: Os>(&self, initial: usize, limit: Limit<M>) -> bool {
        M::with_waiter(|me| {
            let ahead = self.queue.with::<M, _>(|queue| {
                // SAFETY: the wait follows.
                let ahead = (!self.take::<M>(initial)).then(|| unsafe { queue.push(me) });
                M::doorway();
                ahead
            });
            ahead.is_none_or(|ahead| self.queue.wait::<M>(me, ahead, limit))
        })
    }

    /// Adds a permit, or gives false if that would make more than `usize::MAX`.
    pub fn release<M: Os>(&self, initial: usize) -> bool {
        let heir = self.queue.with::<M, _>(|queue| {
            let heir = queue.claim(1);
            if heir == Claimed::NOBODY {
                let spent = M::read_guarded(&self.spent);
                initial.wrapping_sub(spent).checked_add(1)?;
                M::write_guarded(&self.spent, spent.wrapping_sub(1));
            }
            Some(heir)
        });
        heir.map(Claimed::grant::<M>).is_some()
    }
}

impl Algorithm for SemaphoreLock {
    type Header = Permits;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: there is one permit, and it passes through the guard or through a grant.
unsafe impl<M: Os> Lock<M> for SemaphoreLock {
    fn lock(permits: &Permits, _: impl Cells<()>, _: usize) {
        permits.acquire::<M>(1, None);
    }

    fn unlock(permits: &Permits, _: impl Cells<()>, _: usize, (): ()) {
        permits.release::<M>(1);
    }
}
