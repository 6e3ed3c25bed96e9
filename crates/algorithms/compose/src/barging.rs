//! Bounded barging: a test-and-set word in front of any lock, which then only orders the waiters.
//!
//! Starvation-free if the slow lock is. The idea is that of Linux's qspinlock and of Dice and
//! Kogan's Fissile locks (2020).

use core::marker::PhantomData;

use locks_primitives::{
    Algorithm, Bell, Cells, Ids, Lock, LockWord, Padded, Rank, ReadModifyWrite, Register, Relaxed,
    Shared, TryLock, shared,
};

/// Lets running threads overtake the waiters of `Slow` for a bounded time.
///
/// A fair lock collapses with more threads than cores, as each hand-over waits for the scheduler.
/// Here the holder of `Slow` is merely the first in line for a test-and-set word that newcomers
/// may take too. Once it has lost for too long, it reserves the word and they must queue.
///
/// ```
/// use locks_compose::Barging;
/// use locks_primitives::{Instance, Lock, Spin};
///
/// fn pass<Slow: Lock<Spin>>(lock: &Instance<Barging<Slow>>, me: usize) {
///     lock.lock::<Spin>(me);
///     lock.unlock::<Spin>(me, ());
/// }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Barging<Slow>(PhantomData<Slow>);

shared! {
    /// The word in front, and its protocol.
    pub struct Front {
        latch: LockWord,
        /// Set by the first in line when it is overdue. Only a hint: the word excludes.
        reserved: Register<bool>,
    }

    /// The header of a [`Barging`] lock.
    pub struct Header<H> {
        front: Front,
        slow: Padded<H>,
    }
}

impl Front {
    /// One try for the word, unless it is reserved.
    #[inline]
    pub fn try_barge<M: ReadModifyWrite>(&self) -> bool {
        !M::read(&self.reserved, Relaxed) && self.latch.take::<M>()
    }

    /// Takes the word, if need be by waiting between `slow_lock` and `slow_unlock`.
    #[inline]
    pub fn enter<M: ReadModifyWrite, T>(
        &self,
        slow_lock: impl FnOnce() -> T,
        slow_unlock: impl FnOnce(T),
    ) {
        let barge = || !self.is_held::<M>() && self.try_barge::<M>();
        if self.try_barge::<M>() || M::contend(&self.latch, Rank::Newcomer, barge) {
            return;
        }
        let token = slow_lock();
        if !M::contend(&self.latch, Rank::Head, || self.try_first_in_line::<M>()) {
            M::write(&self.reserved, true, Relaxed);
            M::wait_until(Bell::of(self), || self.try_first_in_line::<M>());
        }
        slow_unlock(token);
    }

    /// One try for the word, reserved or not. The caller holds the slow lock.
    pub fn try_first_in_line<M: ReadModifyWrite>(&self) -> bool {
        let taken = self.latch.take_if_free::<M>();
        if taken {
            M::write(&self.reserved, false, Relaxed);
        }
        taken
    }

    /// Frees the word, and does not touch the lock after that.
    #[inline]
    pub fn leave<M: ReadModifyWrite>(&self) {
        let bell = Bell::of(self);
        self.latch.release::<M>();
        M::ring(bell);
    }

    /// Whether the word was held a moment ago.
    #[inline]
    pub fn is_held<M: ReadModifyWrite>(&self) -> bool {
        self.latch.is_held::<M>()
    }
}

/// The ids of `Slow`, which only those who queue need.
#[derive(Clone, Copy, Debug)]
pub struct Behind<Slow>(PhantomData<Slow>);

// SAFETY: both items are those of another `Ids`.
unsafe impl<Slow: Algorithm> Ids for Behind<Slow> {
    const COUNT: usize = <Slow::Ids as Ids>::COUNT;
    type Array<C: Shared> = <Slow::Ids as Ids>::Array<C>;
}

impl<Slow: Algorithm> Algorithm for Barging<Slow> {
    type Header = Header<Slow::Header>;
    type Cell = Slow::Cell;
    type Token = ();
    type Ids = Behind<Slow>;
    const MOST_PROCESSES: usize = Slow::MOST_PROCESSES;
}

// SAFETY: every way in takes the word with acquire ordering, and `unlock` releases it.
unsafe impl<M: ReadModifyWrite, Slow: Lock<M>> Lock<M> for Barging<Slow> {
    #[inline]
    fn lock(lock: &Self::Header, cells: impl Cells<Slow::Cell>, me: usize) {
        lock.front.enter::<M, _>(
            || M::summarize(|| Slow::lock(&lock.slow, cells, me)),
            |token| M::summarize(|| Slow::unlock(&lock.slow, cells, me, token)),
        );
    }

    #[inline]
    fn unlock(lock: &Self::Header, _: impl Cells<Slow::Cell>, _: usize, (): ()) {
        lock.front.leave::<M>();
    }
}

// SAFETY: this is the first step of `lock`.
unsafe impl<M: ReadModifyWrite, Slow: Lock<M>> TryLock<M> for Barging<Slow> {
    #[inline]
    fn try_lock(lock: &Self::Header, _: impl Cells<Slow::Cell>, _: usize) -> Option<()> {
        lock.front.try_barge::<M>().then_some(())
    }
}
