//! The policy that ships.

use std::marker::PhantomData;

use locks_primitives::{LockWord, Rank, Register, Relaxed, Value};

use super::signal::Plan;
use super::{Contended, Contender, Policy, Tables, compete, surplus};
use crate::kernel::{Kernel, Polling};
use crate::os::Os;

/// A memory with a real or simulated clock, and room for what the policy learns.
pub trait Learner: Os {
    /// The process's tables.
    fn tables() -> &'static Tables;
}

/// The policy that learns from the clock of `M` how each lock and each thread is doing.
#[derive(Clone, Copy, Debug)]
pub struct Learned<M>(PhantomData<M>);

/// A waiter is overdue after this many nanoseconds, if it has been woken in vain or has been
/// overtaken so many times. One that has only slept behind a long section leaves the order to the
/// kernel, which knows the threads' priorities.
const PATIENCE: u64 = 1_000_000;
const OVERTAKES: u32 = 16;

const LINGER: u64 = 1_000;

/// Stamps count in units of 16 µs, and wrap after an hour.
const STAMP_SHIFT: u32 = 14;
const STAMPS: u32 = (1 << 28) - 1;

/// A ration counts in units of 1,024 ns. One that ends further off than this is stale.
const LONGEST_RATION: u32 = 100_000;

/// One thread's wait for a mutex.
pub struct Arrival {
    time: u64,
    passages: u32,
    claims: u32,
}

impl<M: Learner> Learned<M> {
    /// Competes for the word in front of a barging lock, as `ReadWrite::contend` does.
    pub fn contend(word: &LockWord, rank: Rank, mut attempt: impl FnMut() -> bool) -> bool {
        let contender = if rank == Rank::Head { Contender::Head } else { Contender::Hurried };
        let watched = Watched::<M>(word, PhantomData);
        compete::compete::<M, ()>(&watched, contender, || attempt().then_some(())).is_some()
    }
}

impl<M: Learner> Policy for Learned<M> {
    const SWAPS_AFTER_A_SLEEPER: u8 = 254;

    type Plan = Plan;
    type Arrival = Arrival;

    #[inline]
    fn compete<R: Value>(
        lock: &impl Contended,
        contender: Contender,
        attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        compete::compete::<M, R>(lock, contender, attempt)
    }

    #[inline]
    fn is_hammered(lock: &impl Contended) -> bool {
        compete::is_hammered::<M>(lock)
    }

    #[inline]
    fn spin_briefly<R: Value>(attempt: impl FnMut() -> Option<R>) -> Option<R> {
        compete::spin_briefly::<M, R>(attempt)
    }

    #[inline]
    fn about_to_block(key: usize) {
        let notes = M::tables().lock::<M>(key);
        if M::read(&notes.key, Relaxed) == key {
            surplus::note_blocking::<M>(notes);
            notes.crowd.gate.end_nap::<M>();
        }
    }

    #[inline]
    fn linger(mut ready: impl FnMut() -> bool) -> bool {
        let resources = M::Kernel::resources();
        resources.cores > 1
            && resources.polling != Polling::Off
            && M::Kernel::poll(LINGER, 0, || ready().then_some(())).is_some()
    }

    #[inline]
    fn plan(key: usize, rivals: u32) -> Plan {
        Plan::new::<M>(key, rivals)
    }

    /// A ticket's bell is new each time, so a thread keeps one history for all its turns.
    #[inline]
    fn plan_for_a_turn() -> Plan {
        Plan::new::<M>(0, 0).in_a_queue::<M>()
    }

    #[inline]
    fn polls(plan: &Plan) -> bool {
        plan.polls()
    }

    #[inline]
    fn poll<R: Value>(plan: &mut Plan, ready: impl FnMut() -> Option<R>) -> Option<R> {
        plan.poll::<M, R>(ready)
    }

    #[inline]
    fn finish(plan: Plan) {
        plan.finish::<M>();
    }

    fn arrive(passages: u32) -> Arrival {
        Arrival { time: M::Kernel::now(), passages, claims: 0 }
    }

    #[inline]
    fn among_sleepers<R>(key: usize, sleep: impl FnOnce(u32) -> R) -> R {
        let sleepers = &M::tables().lock::<M>(key).crowd.sleepers;
        let result = sleep(M::fetch_add(sleepers, 1, Relaxed));
        M::fetch_add(sleepers, -1, Relaxed);
        result
    }

    fn stamp(arrival: &Arrival) -> u32 {
        ((arrival.time >> STAMP_SHIFT) as u32 & STAMPS).max(2)
    }

    fn came_before(arrival: &Arrival, other: u32) -> bool {
        (1..STAMPS / 2).contains(&(other.wrapping_sub(Self::stamp(arrival)) & STAMPS))
    }

    fn is_overdue(arrival: &Arrival, lost: bool, passages: impl FnOnce() -> u32) -> bool {
        M::Kernel::now().wrapping_sub(arrival.time) >= PATIENCE
            && (lost || passages().wrapping_sub(arrival.passages) >= OVERTAKES)
    }

    fn next_window(arrival: &mut Arrival) -> u32 {
        arrival.claims = (arrival.claims + 1).min(3);
        arrival.claims - 1
    }

    fn turn_is_due(next_turn: &Register<u32>) -> bool {
        M::read(next_turn, Relaxed).wrapping_sub((M::Kernel::now() >> 10) as u32) > LONGEST_RATION
    }

    fn ration(next_turn: &Register<u32>, nanos: u64) {
        M::write(next_turn, (M::Kernel::now().wrapping_add(nanos) >> 10) as u32, Relaxed);
    }
}

struct Watched<'a, M>(&'a LockWord, PhantomData<M>);

impl<M: Os> Contended for Watched<'_, M> {
    #[inline]
    fn key(&self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }

    #[inline]
    fn passages(&self) -> u32 {
        self.0.passages::<M>()
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.0.is_held::<M>()
    }
}
