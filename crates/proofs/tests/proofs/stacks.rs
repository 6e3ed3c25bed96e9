//! The mutexes, stacked from their protocols as the Rust and the pthread layers stack them.

use std::marker::PhantomData;

use locks_atomic::Ticket;
use locks_blocking::internal::{AdaptiveMutex, Borrowed, Fronted, Pool, Seated, Seating};
use locks_blocking::internal::{Timed, TimedLock, UntimedLock};
use locks_compose::Front;
use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Instance, Register, Relaxed, Release, Shared, shared,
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

impl Mutex for AdaptiveMutex {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        self
    }
}

shared! {
    /// Peterson's lock for any number of threads.
    pub struct TwoSeats {
        seating: Seating,
        taken: [Register<bool>; 2],
        lock: Instance<Peterson>,
        handed: Register<u32>,
    }

    /// The ticket lock, which needs no seats.
    pub struct Queued {
        seating: Seating,
        lock: Instance<Ticket>,
        handed: Register<u32>,
    }

    pub struct Barged {
        front: Front,
        slow: Queued,
    }

    pub struct Word {
        word: Register<u64>,
        handed: Register<u32>,
    }

    /// A ticket lock that is reset when it is given back.
    pub struct Block {
        references: Register<u32>,
        next: Register<u32>,
        serving: Register<u32>,
    }

    /// A mutex of one word, and enough instances for three processes.
    pub struct Borrowing {
        mutex: Word,
        lent: Register<u8>,
        blocks: [Block; 4],
    }
}

/// Lets the checker forget what happened in each call.
struct Summarized<L>(L);

impl<M: Stage, L: UntimedLock<M>> UntimedLock<M> for Summarized<L> {
    fn lock(&self) {
        M::summarize(|| self.0.lock());
    }

    fn try_lock(&self) -> bool {
        M::summarize(|| self.0.try_lock())
    }

    fn unlock(&self) {
        M::summarize(|| self.0.unlock());
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

fn timed<L>(inner: L, handed: &Register<u32>) -> Timed<'_, Summarized<L>> {
    Timed { inner: Summarized(inner), handed }
}

fn seated<'a, A: Algorithm>(
    seating: &'a Seating,
    taken: &'a [Register<bool>],
    lock: &'a Instance<A>,
) -> Seated<'a, A> {
    Seated { seating, taken, algorithm: lock.placed() }
}

impl Mutex for TwoSeats {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        timed(seated(&self.seating, &self.taken, &self.lock), &self.handed)
    }
}

impl Mutex for Queued {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        timed(seated(&self.seating, &[], &self.lock), &self.handed)
    }
}

impl Mutex for Barged {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        let Queued { seating, lock, handed } = &self.slow;
        timed(Fronted { front: &self.front, slow: Summarized(seated(seating, &[], lock)) }, handed)
    }
}

impl Mutex for Borrowing {
    fn on<M: Stage>(&self) -> impl TimedLock<M> {
        let Word { word, handed } = &self.mutex;
        let pool = Blocks::<M>(self, PhantomData);
        timed(Borrowed { word, pool, holder_survives_fork: true }, handed)
    }

    fn own_bytes(&self) -> &impl Shared {
        &self.mutex
    }
}

/// A pool that fails on a leak, and on an instance that comes back in use or comes back twice.
struct Blocks<'a, M>(&'a Borrowing, PhantomData<M>);

impl<M> Blocks<'_, M> {
    fn block(&self, instance: u32) -> &Block {
        &self.0.blocks[instance as usize - 1]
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
            let (Block { references, next, serving }, bit) =
                (self.block(instance), 1 << (instance - 1));
            if M::read_guarded(next) != M::read_guarded(serving) {
                M::fail("gives back an instance that is in use");
            }
            [references, next, serving].into_iter().for_each(|count| M::write_guarded(count, 0));
            if M::rmw(&self.0.lent, AcqRel, |lent| Some(lent & !bit)) & bit == 0 {
                M::fail("gives back an instance twice");
            }
        });
    }

    fn references(&self, instance: u32) -> &Register<u32> {
        &self.block(instance).references
    }

    fn lock(&self, instance: u32) {
        let Block { next, serving, .. } = self.block(instance);
        M::summarize(|| {
            let ticket = M::fetch_increment(next, Relaxed);
            M::wait_until(Bell::of(serving), || M::read(serving, Acquire) == ticket);
        });
    }

    fn unlock(&self, instance: u32) {
        let serving = &self.block(instance).serving;
        M::summarize(|| {
            M::fetch_increment(serving, Release);
            M::ring(Bell::of(serving));
        });
    }
}
