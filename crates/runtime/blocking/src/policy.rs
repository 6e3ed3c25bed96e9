//! When to spin, yield or sleep. Every primitive asks a [`Policy`], and is correct whatever it
//! answers. The checker's policy explores all answers; the shipped one is [`Learned`].
//!
//! What is learned is kept in side [`Tables`], not in the object, so that waiters can take notes
//! without pulling a lock's cache line from its holder. The notes race freely, and nobody waits for
//! another object's users to finish with them.

mod backoff;
mod compete;
mod contention;
mod history;
mod learned;
mod signal;
mod stand_back;
mod surplus;
mod tables;
mod yields;

use locks_primitives::{Register, Value};

pub use learned::{Learned, Learner};
pub use tables::Tables;

/// A lock that threads compete for, as the policy watches it.
pub trait Contended {
    /// The lock's address.
    fn key(&self) -> usize;
    /// The count of its unlocks. Only the low 24 bits are used.
    fn passages(&self) -> u32;
    /// Whether it was held a moment ago.
    fn is_held(&self) -> bool;
    /// Whether it is being kept for an overdue waiter, who must not stay away.
    fn is_reserved(&self) -> bool {
        false
    }
    /// Whether a waiter is known to be asleep on it.
    fn has_sleepers(&self) -> bool {
        false
    }
}

/// Where a thread that competes for a lock stands, which decides how long it may stay away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contender {
    /// Has just come, and may be put to sleep for some turns of other threads.
    Newcomer,
    /// The same, but it would share the lock, so however many wait, none is one too many.
    Reader,
    /// Has just come, and has a deadline or a queue of its own to join. It stays away for some
    /// microseconds at most.
    Hurried,
    /// Is first in a queue, or has been woken from one, and may stay away for one turn.
    Head,
    /// Has been woken and has a deadline, so it does not stay away.
    Urgent,
}

/// The decisions that bear on speed alone.
pub trait Policy: 'static {
    /// How many unlocks use an atomic swap after one has found a sleeper.
    const SWAPS_AFTER_A_SLEEPER: u8;

    /// How one wait for a signal goes.
    type Plan;

    /// What is known about one thread's wait for one mutex.
    type Arrival;

    /// Competes for a lock for a limited time by calling `attempt`, perhaps never, until it gives a
    /// value. A failed attempt must change nothing.
    fn compete<R: Value>(
        lock: &impl Contended,
        contender: Contender,
        attempt: impl FnMut() -> Option<R>,
    ) -> Option<R>;

    /// Whether a read-write lock is written so often that its waiters should [`compete`](Self::compete).
    /// Otherwise its readers gain more by running side by side than by leaving it to one thread.
    fn is_hammered(_lock: &impl Contended) -> bool {
        false
    }

    /// Calls `attempt` for about the length of a short section, until it gives a value.
    fn spin_briefly<R: Value>(_attempt: impl FnMut() -> Option<R>) -> Option<R> {
        None
    }

    /// Says that the caller, who has just unlocked the lock with this key, will not be back soon.
    fn about_to_block(_key: usize) {}

    /// Polls `ready` for about as long as a store takes to reach other cores, or not at all.
    fn linger(ready: impl FnMut() -> bool) -> bool;

    /// Begins a wait for another thread's signal, such as a post or the end of a round. `key` is
    /// the object's address. `rivals` already poll for a signal that only one of them can use.
    fn plan(key: usize, rivals: u32) -> Self::Plan;

    /// Begins a wait for the caller's turn in a lock's own order, where the waiters behind it pay for
    /// its sleep too.
    #[inline]
    fn plan_for_a_turn() -> Self::Plan {
        Self::plan(0, 0)
    }

    /// Whether the plan is to poll before sleeping.
    fn polls(plan: &Self::Plan) -> bool;

    /// Polls `ready` for as long as the plan says, until it gives a value. A failed call must
    /// change nothing.
    fn poll<R: Value>(plan: &mut Self::Plan, ready: impl FnMut() -> Option<R>) -> Option<R>;

    /// Ends the wait, and learns from it. A wait that is abandoned need not call this.
    fn finish(_plan: Self::Plan) {}

    /// A whole wait for a signal: polls `ready` if that seems worthwhile, and else calls `sleep`.
    #[inline]
    fn poll_or<R: Value>(
        key: usize,
        ready: impl FnMut() -> Option<R>,
        sleep: impl FnOnce() -> R,
    ) -> R {
        let mut plan = Self::plan(key, 0);
        let result = Self::poll(&mut plan, ready).unwrap_or_else(sleep);
        Self::finish(plan);
        result
    }

    /// Notes that the caller begins to wait for a mutex that has had this many passages.
    fn arrive(passages: u32) -> Self::Arrival;

    /// Runs `sleep`, a sleep on the lock with this key, and tells it about how many others sleep there.
    #[inline]
    fn among_sleepers<R>(_key: usize, sleep: impl FnOnce(u32) -> R) -> R {
        sleep(0)
    }

    /// Notes that it has stopped waiting.
    fn depart(_arrival: &Self::Arrival) {}

    /// A number from 2 to 2²⁸ - 1 that stands for the time of an arrival.
    fn stamp(arrival: &Self::Arrival) -> u32;

    /// Whether the waiter came before the one with the stamp `other`.
    fn came_before(arrival: &Self::Arrival, other: u32) -> bool;

    /// Whether the waiter has been overtaken for long enough to claim a turn. `lost` says that an
    /// unlock has woken it in vain, and `passages` is the mutex's count now.
    fn is_overdue(arrival: &Self::Arrival, lost: bool, passages: impl FnOnce() -> u32) -> bool;

    /// How long the others should wait for the waiter's next claim, as a level from 0 to 2. It
    /// grows with each claim.
    fn next_window(_arrival: &mut Self::Arrival) -> u32 {
        0
    }

    /// Whether the ration in `next_turn` allows a turn now.
    fn turn_is_due(next_turn: &Register<u32>) -> bool;

    /// Allows no turn for this many nanoseconds.
    fn ration(_next_turn: &Register<u32>, _nanos: u64) {}
}

/// The timers of one waiter's sleeps, in case a wake-up never comes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backstop {
    expiries: u32,
}

impl Backstop {
    /// The first is beyond the kernel's next tick, which spares it reprogramming the hardware.
    const FIRST: u64 = 5_000_000;
    /// The first, where a wake-up is known to be at risk.
    const SHORT: u64 = 200_000;
    /// Each is four times the last, up to about five seconds.
    const STEPS: u32 = 5;

    /// What each other sleeper adds, so that a crowd's timers do not take over the machine.
    const PER_SLEEPER: u64 = 500_000;
    const LONGEST: u64 = Self::FIRST << (2 * Self::STEPS);

    /// The nanoseconds of the next timer, for one of a crowd of sleepers.
    #[inline]
    pub fn nanos_among(self, at_risk: bool, others: u32) -> u64 {
        self.nanos(at_risk).max(Self::PER_SLEEPER * u64::from(others)).min(Self::LONGEST)
    }

    /// The nanoseconds of the next timer.
    #[inline]
    pub fn nanos(self, at_risk: bool) -> u64 {
        match self.expiries.checked_sub(at_risk.into()) {
            None => Self::SHORT,
            Some(steps) => Self::FIRST << (2 * steps.min(Self::STEPS)),
        }
    }

    /// Notes that a timer ran out.
    #[inline]
    pub fn expired(&mut self) {
        self.expiries = self.expiries.saturating_add(1);
    }
}

#[test]
fn backstops_grow_to_a_bound() {
    let mut backstop = Backstop::default();
    let millis: [u64; 8] = std::array::from_fn(|_| {
        let nanos = backstop.nanos(true);
        backstop.expired();
        nanos / 1_000_000
    });
    assert_eq!(millis, [0, 5, 20, 80, 320, 1280, 5120, 5120]);
}
