//! The mutexes as the Rust and the pthread layers have them, and a pool for the latter.

use std::marker::PhantomData;

use locks_atomic::Ticket;
use locks_blocking::Adaptive;
use locks_blocking::internal::{Host, Pool, PooledMutex, Seated, Seating, TimedLock, UntimedLock};
use locks_check::Model;
use locks_compose::Barging;
use locks_primitives::{
    AcqRel, Acquire, Algorithm, Anonymous, Bell, Cells, Instance, Lock, Register, Relaxed, Release,
    Shared, shared,
};
use locks_two_process::Peterson;

use crate::scenario::Stage;

pub trait Mutex: Shared {
    fn on<M: Stage>(&self) -> impl TimedLock<M>;

    /// The part that a program may free as soon as the last user has unlocked.
    fn own_bytes(&self) -> &impl Shared {
        self
    }
}

/// Declares the mutex that `RawMutex` makes of an algorithm.
macro_rules! hosted {
    ($(#[$doc:meta])* $name:ident = $algorithm:ty) => {
        shared! {
            $(#[$doc])*
            pub struct $name {
                pub it: <<$algorithm as Algorithm>::Ids as Host<$algorithm, Model>>::State,
            }
        }

        impl Mutex for $name {
            fn on<M: Stage>(&self) -> impl TimedLock<M> {
                <<$algorithm as Algorithm>::Ids as Host<$algorithm, M>>::mutex(&self.it)
            }
        }
    };
}

hosted! { Reserving = Adaptive }
hosted! {
    /// Peterson's lock for any number of threads.
    TwoSeats = Peterson
}
hosted! {
    /// The ticket lock, which needs no seats.
    Queued = Ticket
}
hosted! { Barged = Barging<Ticket> }

shared! {
    pub struct Counters {
        next: Register<u32>,
        serving: Register<u32>,
    }

    pub struct Block {
        seating: Seating,
        lock: Instance<Resettable>,
    }

    /// Enough instances for three processes.
    pub struct Instances {
        lent: Register<u8>,
        blocks: [Block; 4],
    }

    /// The preload's mutex for any algorithm but the default.
    pub struct Pooled {
        mutex: PooledMutex<()>,
        pool: Instances,
    }

    /// Two of them, between which instances pass.
    pub struct OnePool {
        mutexes: [PooledMutex<()>; 2],
        pool: Instances,
    }

    /// The preload's mutex for `barging:`.
    pub struct PooledBarged {
        mutex: PooledMutex<()>,
        pool: Instances,
    }
}

impl Mutex for Pooled {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        self.mutex.plain(Blocks::<M>(&self.pool, PhantomData))
    }

    fn own_bytes(&self) -> &impl Shared {
        &self.mutex
    }
}

impl Mutex for PooledBarged {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        self.mutex.barging(Blocks::<M>(&self.pool, PhantomData))
    }

    fn own_bytes(&self) -> &impl Shared {
        &self.mutex
    }
}

/// Two mutexes.
pub trait Pair: Shared {
    fn nth<M: Stage>(&self, index: usize) -> impl TimedLock<M>;
}

impl<X: Mutex> Pair for [X; 2] {
    fn nth<M: Stage>(&self, index: usize) -> impl TimedLock<M> {
        self[index].on()
    }
}

impl Pair for OnePool {
    fn nth<M: Stage>(&self, index: usize) -> impl TimedLock<M> {
        self.mutexes[index].plain(Blocks::<M>(&self.pool, PhantomData))
    }
}

/// A pool that fails on a leak, and on an instance that comes back in use or comes back twice.
struct Blocks<'a, M>(&'a Instances, PhantomData<M>);

impl<M> Blocks<'_, M> {
    fn seated(&self, instance: u32) -> Seated<'_, Resettable> {
        let Block { seating, lock } = &self.0.blocks[instance as usize - 1];
        Seated { seating, taken: &[], algorithm: lock.placed() }
    }
}

impl<M: Stage> Pool<M> for Blocks<'_, M> {
    fn take(&self) -> u32 {
        M::summarize(|| {
            let lent = M::rmw(&self.0.lent, AcqRel, |lent| Some(lent | (lent + 1)));
            if lent.trailing_ones() as usize == self.0.blocks.len() {
                M::fail("finds the pool empty");
            }
            lent.trailing_ones() + 1
        })
    }

    fn give(&self, instance: u32) {
        M::summarize(|| {
            let (seated, bit) = (self.seated(instance), 1 << (instance - 1));
            let Counters { next, serving } = seated.algorithm.header();
            if UntimedLock::<M>::is_locked(&seated) {
                M::fail("gives back an instance that is in use");
            }
            [next, serving].into_iter().for_each(|count| M::write_guarded(count, 0));
            if M::rmw(&self.0.lent, AcqRel, |lent| Some(lent & !bit)) & bit == 0 {
                M::fail("gives back an instance twice");
            }
        });
    }

    fn lock(&self, instance: u32) {
        M::summarize(|| UntimedLock::<M>::lock(&self.seated(instance)));
    }

    fn unlock(&self, instance: u32, retire: bool) -> bool {
        M::summarize(|| self.seated(instance).leave::<M>(retire))
    }
}

/// A ticket lock without a token, whose counters the pool resets. That leaves fewer states.
pub struct Resettable;

impl Algorithm for Resettable {
    type Header = Counters;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: the tickets in use are distinct, and only the holder advances `serving`, with a release.
unsafe impl<M: Stage> Lock<M> for Resettable {
    fn lock(Counters { next, serving }: &Counters, _: impl Cells<()>, _: usize) {
        let ticket = M::fetch_increment(next, Relaxed);
        M::wait_until(Bell::of(serving), || M::read(serving, Acquire) == ticket);
    }

    fn unlock(Counters { serving, .. }: &Counters, _: impl Cells<()>, _: usize, (): ()) {
        M::fetch_increment(serving, Release);
        M::ring(Bell::of(serving));
    }
}
