//! When to spin, yield or sleep. Every primitive asks a [`Policy`], and is correct whatever it
//! answers. The checker's policy explores all answers, and the shipped one is [`Learned`].

use std::marker::PhantomData;

use locks_policy::tuning::{BRIEF_SPIN, GAP, TURN};
use locks_primitives::{Register, Relaxed, Value};

use crate::kernel::{Kernel, Polling};
use crate::mutex::compete::{self, Arrival};
use crate::os::Os;
use crate::poll::Plan;
use crate::tables::Tables;

/// A lock that threads compete for, as the policy watches it.
pub trait Contended {
    /// Its users take turns only if it has a passage at least once in so many nanoseconds.
    const LONGEST_PERIOD: u64 = u64::MAX;

    /// The lock's address.
    fn key(&self) -> usize;
    /// The count of its unlocks. Only the low 24 bits are used.
    fn passages(&self) -> u32;
    /// Whether it is known to have been held a moment ago.
    fn is_held(&self) -> bool {
        false
    }
}

/// An address, and ways to read the count and to tell whether it is held.
impl<P: Fn() -> u32, H: Fn() -> bool> Contended for (usize, P, H) {
    #[inline]
    fn key(&self) -> usize {
        self.0
    }

    #[inline]
    fn passages(&self) -> u32 {
        self.1()
    }

    #[inline]
    fn is_held(&self) -> bool {
        self.2()
    }
}

/// The decisions that bear on speed alone. A `time_left` is in nanoseconds, and comes from
/// [`time_left`](crate::os::time_left). A failed call of `attempt` or `ready` must change nothing.
pub trait Policy: 'static {
    /// What is known about one thread's wait for one lock.
    type Arrival;

    /// How one wait for a signal goes.
    type Plan;

    /// Notes that the caller has made the last of `SAMPLE` passages through the lock with this key.
    fn sample(_key: usize) {}

    /// Notes that the caller has found the lock held.
    fn arrive(lock: &impl Contended) -> Self::Arrival;

    /// Whether the caller is a *light* user of that lock: one that seldom has to wait for it.
    fn is_light(arrival: &Self::Arrival) -> bool;

    /// Keeps a heavy user away until its turn, if the lock gains by that. That can take some
    /// milliseconds, so it is not for a caller with a deadline, or one that others wait for.
    fn stand_back(_lock: &impl Contended, _arrival: &mut Self::Arrival) {}

    /// The same for a heavy user whose spin has failed: keeps it away until the holder goes on. Says
    /// whether it has.
    fn wait_out_holder(_lock: &impl Contended, _arrival: &mut Self::Arrival) -> bool {
        false
    }

    /// Calls `attempt` for as long as spinning has been paying, perhaps never, until it gives a value.
    /// It is told whether the caller is light.
    fn spin<R: Value>(
        arrival: &mut Self::Arrival,
        time_left: u64,
        attempt: impl FnMut(bool) -> Option<R>,
    ) -> Option<R>;

    /// Whether the waiter has been overtaken for long enough to claim a turn. `lost` says that an
    /// unlock has woken it in vain.
    fn is_overdue(lock: &impl Contended, arrival: &Self::Arrival, lost: bool) -> bool;

    /// Notes that the caller has stopped waiting, after a wait in which it may have slept.
    fn depart(_arrival: &Self::Arrival) {}

    /// Says that the caller, who has just unlocked the lock with this key, will not be back soon.
    fn about_to_block(_key: usize) {}

    /// A number from 2 to 2²⁸ - 1 that stands for the time of an arrival.
    fn stamp(arrival: &Self::Arrival) -> u32;

    /// Whether the waiter came before the one with the stamp `other`.
    fn came_before(arrival: &Self::Arrival, other: u32) -> bool;

    /// How long the others should wait for the waiter's next claim, as a level from 0 to 2.
    fn window(_arrival: &Self::Arrival) -> u32 {
        0
    }

    /// Notes that it has made a claim. If it needs another, that one was too short.
    fn widen_window(_arrival: &mut Self::Arrival) {}

    /// Whether the ration in `next_turn` allows a reservation now.
    fn turn_is_due(next_turn: &Register<u32>) -> bool;

    /// Allows no reservation for this many nanoseconds.
    fn ration(next_turn: &Register<u32>, nanos: u64);

    /// Calls `attempt` for about the length of a short section, perhaps never, until it gives a value.
    fn spin_briefly<R: Value>(attempt: impl FnMut() -> Option<R>) -> Option<R>;

    /// Offers the core to other threads, unless that would cost too much, and says whether it has.
    fn offer_core() -> bool {
        false
    }

    /// Begins a wait for another thread's signal, such as a post or the end of a round. `key` is
    /// the object's address. `rivals` already poll for a signal that only one of them can use.
    fn plan(key: usize, rivals: u32, time_left: u64) -> Self::Plan;

    /// Whether the plan is to poll before sleeping.
    fn polls(plan: &Self::Plan) -> bool;

    /// Calls `ready` for as long as the plan says, perhaps never, until it gives a value.
    fn poll<R: Value>(plan: &mut Self::Plan, ready: impl FnMut() -> Option<R>) -> Option<R>;

    /// Ends the wait, and learns from it. A wait that is abandoned need not call this.
    fn finish(_plan: Self::Plan) {}

    /// A whole wait for a signal: polls `ready` if that seems worthwhile, and else calls `sleep`.
    #[inline]
    fn poll_or<R: Value>(
        key: usize,
        time_left: u64,
        ready: impl FnMut() -> Option<R>,
        sleep: impl FnOnce() -> R,
    ) -> R {
        let mut plan = Self::plan(key, 0, time_left);
        let result = Self::poll(&mut plan, ready).unwrap_or_else(sleep);
        Self::finish(plan);
        result
    }
}

/// A memory with a real or simulated clock, and room for what the policy learns.
pub trait Learner: Os {
    /// The process's tables.
    fn tables() -> &'static Tables;
}

/// The policy that ships: the rules of `locks-policy`, fed from the clock and the tables of `M`.
#[derive(Clone, Copy, Debug)]
pub struct Learned<M>(PhantomData<M>);

/// Whether the caller may wait awake at all. A real-time thread would keep lower ones from running.
#[inline]
pub(crate) fn may_poll<M: Os>() -> bool {
    M::Kernel::resources().polling != Polling::Off && !M::Kernel::is_real_time()
}

/// Whether it may spin, which takes another core to end the wait.
#[inline]
pub(crate) fn may_spin<M: Os>() -> bool {
    M::Kernel::resources().cores > 1 && may_poll::<M>()
}

/// Stamps count in units of 16 µs, and wrap after an hour.
const STAMPS: u32 = (1 << 28) - 1;

impl<M: Learner> Policy for Learned<M> {
    type Arrival = Arrival;
    type Plan = Plan;

    fn sample(key: usize) {
        compete::sample::<M>(key);
    }

    #[inline]
    fn arrive(lock: &impl Contended) -> Arrival {
        Arrival::new::<M>(lock)
    }

    #[inline]
    fn is_light(arrival: &Arrival) -> bool {
        arrival.is_light
    }

    #[inline]
    fn stand_back(lock: &impl Contended, arrival: &mut Arrival) {
        arrival.stand_back::<M, _>(lock);
    }

    #[inline]
    fn wait_out_holder(lock: &impl Contended, arrival: &mut Arrival) -> bool {
        arrival.wait_out_holder::<M>(lock)
    }

    #[inline]
    fn spin<R: Value>(
        arrival: &mut Arrival,
        time_left: u64,
        mut attempt: impl FnMut(bool) -> Option<R>,
    ) -> Option<R> {
        let is_light = arrival.is_light;
        arrival.spin::<M, R>(time_left, || attempt(is_light))
    }

    /// One that has only slept behind a few long sections leaves the order to the kernel, which
    /// knows the threads' priorities.
    fn is_overdue(lock: &impl Contended, arrival: &Arrival, lost: bool) -> bool {
        let waited = compete::read::<M>(lock).since(arrival.start);
        waited.nanos >= TURN && (lost || waited.passages >= 16)
    }

    #[inline]
    fn depart(arrival: &Arrival) {
        arrival.depart::<M>();
    }

    #[inline]
    fn about_to_block(key: usize) {
        if let Some(notes) = M::tables().notes_if_kept::<M>(key) {
            notes.crowd.gate.end_rest::<M>();
        }
    }

    fn stamp(arrival: &Arrival) -> u32 {
        ((arrival.start.time >> 14) as u32 & STAMPS).max(2)
    }

    fn came_before(arrival: &Arrival, other: u32) -> bool {
        (1..STAMPS / 2).contains(&(other.wrapping_sub(Self::stamp(arrival)) & STAMPS))
    }

    fn window(arrival: &Arrival) -> u32 {
        arrival.claims
    }

    fn widen_window(arrival: &mut Arrival) {
        arrival.claims = (arrival.claims + 1).min(2);
    }

    /// A ration counts in units of 1,024 ns. One that ends over 0.1 s from now is stale.
    fn turn_is_due(next_turn: &Register<u32>) -> bool {
        M::read(next_turn, Relaxed).wrapping_sub((M::Kernel::now() >> 10) as u32) > 100_000
    }

    fn ration(next_turn: &Register<u32>, nanos: u64) {
        M::write(next_turn, (M::Kernel::now().wrapping_add(nanos) >> 10) as u32 | 1, Relaxed);
    }

    #[inline]
    fn spin_briefly<R: Value>(attempt: impl FnMut() -> Option<R>) -> Option<R> {
        if may_spin::<M>() { M::Kernel::poll(BRIEF_SPIN / 2, GAP, attempt) } else { None }
    }

    fn offer_core() -> bool {
        crate::poll::offer_core::<M>()
    }

    #[inline]
    fn plan(key: usize, rivals: u32, time_left: u64) -> Plan {
        Plan::new::<M>(key, rivals, time_left)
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
}
