//! The adapters, stacked. Rust, pthread, the proofs and the simulator all take their mutexes from here.

use locks_compose::{Barging, Behind, Front};
use locks_primitives::{
    Algorithm, Anonymous, Fixed, Ids, Instance, Lock, Placed, Register, Shared, shared,
};

use super::barging::BargingMutex;
use super::inflatable::{Inflatable, Pool};
use super::timed::Timed;
use super::{Seated, Seating, TimedLock};
use crate::mutex::{Adaptive, AdaptiveMutex, SelfHosted};
use crate::os::Os;

/// How the algorithm `A`, whose kind of ids this is, becomes a mutex that owns all its state.
///
/// # Safety
///
/// The lock of a state must exclude as [`Lock`] describes.
pub unsafe trait Host<A, M: Os> {
    /// All that the mutex stores.
    type State: Shared;

    /// The mutex.
    fn mutex(state: &Self::State) -> impl TimedLock<M>;
}

shared! {
    /// An instance `I` with its seats' flags `F`.
    pub struct WithSeats<I, F> {
        timed: Register<u32>,
        seating: Seating,
        taken: F,
        instance: I,
    }

    /// A barging word before the seats `S`.
    pub struct WithFront<S> {
        front: Front,
        slow: S,
    }

    /// A small mutex whose algorithm's instances come from a [`Pool`]. It may be freed as soon as
    /// another thread can take it.
    pub struct PooledMutex<Fields> {
        timed: Register<u32>,
        /// In a pthread mutex, the rest of what glibc has there.
        pub fields: Fields,
        front: Front,
        word: Register<u64>,
    }
}

impl<Fields> PooledMutex<Fields> {
    /// The mutex in which the algorithm excludes.
    #[inline]
    pub fn plain<M: Os>(&self, pool: impl Pool<M>) -> impl TimedLock<M> {
        let inner = Inflatable { word: &self.word, pool, holder_survives_fork: true };
        Timed { inner, word: &self.timed }
    }

    /// The mutex in which a barging word excludes, and the algorithm orders the waiters.
    #[inline]
    pub fn barging<M: Os>(&self, pool: impl Pool<M>) -> impl TimedLock<M> {
        let slow = Inflatable { word: &self.word, pool, holder_survives_fork: false };
        Timed { inner: BargingMutex { front: &self.front, slow }, word: &self.timed }
    }
}

type SeatsFor<A> = WithSeats<Instance<A>, <<A as Algorithm>::Ids as Ids>::Array<Register<bool>>>;

#[inline]
fn seated<A: Algorithm>(state: &SeatsFor<A>) -> Seated<'_, A> {
    Seated {
        seating: &state.seating,
        taken: state.taken.as_ref(),
        algorithm: state.instance.placed(),
    }
}

// SAFETY: seats give the algorithm callers with distinct ids below its count.
unsafe impl<M: Os, A: Lock<M, Ids = Self>, const N: usize> Host<A, M> for Fixed<N> {
    type State = SeatsFor<A>;

    #[inline]
    fn mutex(state: &Self::State) -> impl TimedLock<M> {
        Timed { inner: seated(state), word: &state.timed }
    }
}

// SAFETY: the algorithm serves any callers.
unsafe impl<M: Os, A: Lock<M, Ids = Self>> Host<A, M> for Anonymous {
    // Nobody waits on a cell of its own, so there is nothing to keep apart by padding.
    type State = WithSeats<A::Header, ()>;

    #[inline]
    fn mutex(WithSeats { timed, seating, instance, .. }: &Self::State) -> impl TimedLock<M> {
        let algorithm = Placed::<A>::anonymous(instance);
        Timed { inner: Seated { seating, taken: &[], algorithm }, word: timed }
    }
}

// SAFETY: the front's word excludes.
unsafe impl<M: Os, Slow: Lock<M>> Host<Barging<Slow>, M> for Behind<Slow> {
    type State = WithFront<SeatsFor<Slow>>;

    #[inline]
    fn mutex(WithFront { front, slow }: &Self::State) -> impl TimedLock<M> {
        Timed { inner: BargingMutex { front, slow: seated(slow) }, word: &slow.timed }
    }
}

// SAFETY: this is the lock itself.
unsafe impl<M: Os> Host<Adaptive, M> for SelfHosted {
    type State = AdaptiveMutex<()>;

    #[inline]
    fn mutex(state: &AdaptiveMutex<()>) -> impl TimedLock<M> {
        state
    }
}
