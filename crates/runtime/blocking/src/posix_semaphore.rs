//! POSIX's semaphore, in one word. The kernel keeps its queue.
//!
//! A post raises the value and wakes a sleeper, and a newcomer may take the unit first. So nobody
//! is handed a unit that it has not taken itself. A post takes no lock, which makes it safe in a
//! signal handler, and makes no system call while the waiters only poll.

use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared, value_enum};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Wake};
use crate::os::{Cancellation, Limit, Os, expired};
use crate::policy::Policy;

shared! {
    /// The state of a semaphore. Apart from the pollers, it is glibc's.
    pub struct PosixSemaphore {
        /// | Bits   | Field    | Meaning                                                          |
        /// |--------|----------|------------------------------------------------------------------|
        /// | 0..32  | value    | The units that can be taken. It is the futex.                    |
        /// | 32..60 | sleepers | The threads that are asleep, about to be, or not yet running.    |
        /// | 60..64 | pollers  | About how many wait awake. It only guides the policy.            |
        state: Register<u64>,
    }
}

const SLEEPER: u64 = 1 << 32;
const POLLER: u64 = 1 << 60;

#[inline]
fn value(state: u64) -> u32 {
    state as u32
}

#[inline]
fn sleepers(state: u64) -> u32 {
    (state % POLLER / SLEEPER) as u32
}

#[inline]
fn less_a_poller(state: u64) -> u64 {
    state.checked_sub(POLLER).unwrap_or(state)
}

value_enum! {
    /// How a wait for a unit ended.
    pub enum Taken {
        /// The caller has a unit.
        Unit,
        /// The limit was reached.
        TimedOut,
        /// A signal's handler ran during the sleep.
        Interrupted,
    }
}

impl PosixSemaphore {
    /// The greatest value.
    pub const MAX: u32 = i32::MAX as u32;

    /// Gives a semaphore that nobody uses a value, up to [`MAX`](Self::MAX).
    #[inline]
    pub fn reset<M: Os>(&self, value: u32) {
        M::write(&self.state, value.into(), Relaxed);
    }

    /// The value a moment ago.
    #[inline]
    pub fn value<M: Os>(&self) -> u32 {
        value(M::read(&self.state, Relaxed))
    }

    /// Takes a unit, unless the value is zero.
    #[inline]
    pub fn try_take<M: Os>(&self) -> bool {
        M::summarize(|| {
            value(M::rmw(&self.state, Acquire, |s| (value(s) != 0).then(|| s - 1))) != 0
        })
    }

    /// Waits for a unit.
    #[inline(never)]
    pub fn wait<M: Os, C: Cancellation>(&self, limit: Limit<M>) -> Taken {
        M::repeat((), |()| {
            if expired::<M>(limit) {
                return Break(if self.try_take::<M>() { Taken::Unit } else { Taken::TimedOut });
            }
            let pollers = M::summarize(|| (M::read(&self.state, Relaxed) / POLLER) as u32);
            let mut plan = M::Policy::plan(self.state.address(), pollers);
            let polls = M::Policy::polls(&plan);
            if polls {
                M::summarize(|| _ = M::rmw(&self.state, Relaxed, |s| s.checked_add(POLLER)));
            }
            let ready = || self.try_take::<M>().then_some(Taken::Unit);
            let taken = M::Policy::poll(&mut plan, ready)
                .or_else(|| M::summarize(|| self.sleep::<M, C>(polls, limit)));
            M::Policy::finish(plan);
            taken.map_or(Continue(()), Break)
        })
    }

    /// Sleeps once. It sets no timer, which would turn every signal into an interruption.
    fn sleep<M: Os, C: Cancellation>(&self, has_polled: bool, limit: Limit<M>) -> Option<Taken> {
        let enter = |state| match value(state) {
            0 if has_polled => less_a_poller(state) + SLEEPER,
            0 => state + SLEEPER,
            _ => state - 1,
        };
        if M::summarize(|| value(M::rmw(&self.state, Acquire, |s| Some(enter(s)))) != 0) {
            return Some(Taken::Unit);
        }
        let sleep = || C::allow(|| M::Kernel::futex_wait(&self.state, 0, Sleep::until(limit)));
        let failure = match C::guard(sleep, &|| self.abandon::<M>()) {
            Wake::TimedOut => Some(Taken::TimedOut),
            Wake::Interrupted => Some(Taken::Interrupted),
            _ => None,
        };
        // A sleep that failed has used up no wake.
        let takes = |state| failure.is_none() && value(state) != 0;
        let before =
            M::rmw(&self.state, Acquire, |s| Some(s.wrapping_sub(SLEEPER + u64::from(takes(s)))));
        if takes(before) { Some(Taken::Unit) } else { failure }
    }

    /// Leaves a sleep, and passes on a wake that the caller may have had.
    #[cold]
    fn abandon<M: Os>(&self) {
        let futex = Futex::of(&self.state);
        let before = M::fetch_add(&self.state, -(SLEEPER as i64), Relaxed);
        if value(before) != 0 && sleepers(before) > 1 {
            M::Kernel::futex_wake(futex, 1, ALL);
        }
    }

    /// Adds a unit, or gives false at the greatest value. The semaphore may be freed after the update.
    #[inline]
    pub fn post<M: Os>(&self) -> bool {
        let futex = Futex::of(&self.state);
        M::summarize(|| {
            let posted = |state| (value(state) < Self::MAX).then(|| less_a_poller(state) + 1);
            let before = M::rmw(&self.state, Release, posted);
            // Each unit that is there already has had a wake, so with more units than sleepers all
            // are on their way. One wake is spare, in case a poster has stopped before its own.
            if sleepers(before) != 0 && value(before) <= sleepers(before) {
                M::Kernel::futex_wake(futex, 1, ALL);
            }
            value(before) < Self::MAX
        })
    }
}
