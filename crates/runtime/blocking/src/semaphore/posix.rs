//! POSIX's semaphore, in one word. The kernel keeps its queue.
//!
//! A post raises the value and wakes a sleeper, and a newcomer may take the unit first. So nobody
//! is handed a unit that it has not taken itself. A post takes no lock, which makes it safe in a
//! signal handler, and makes no system call while the waiters only poll.

use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared, value_enum};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Wake};
use crate::os::{Cancellation, Limit, Os, expired, time_left};
use crate::policy::Policy;

shared! {
    /// The state of a semaphore. Apart from the pollers, it is glibc's.
    pub struct PosixSemaphore {
        /// | Bits   | Field    | Meaning                                                          |
        /// |--------|----------|------------------------------------------------------------------|
        /// | 0..32  | value    | The units that can be taken. It is the futex.                    |
        /// | 32..59 | sleepers | The threads that are asleep, about to be, or not yet running.    |
        /// | 59     | urgent   | One of them may have a real-time priority, so nobody polls.      |
        /// | 60..64 | pollers  | About how many wait awake. It only guides the policy.            |
        state: Register<u64>,
    }
}

const SLEEPER: u64 = 1 << 32;
const URGENT: u64 = 1 << 59;
const POLLER: u64 = 1 << 60;

#[inline]
fn value(state: u64) -> u32 {
    state as u32
}

#[inline]
fn sleepers(state: u64) -> u32 {
    (state % URGENT / SLEEPER) as u32
}

#[inline]
fn less_a_poller(state: u64) -> u64 {
    state.checked_sub(POLLER).unwrap_or(state)
}

#[inline]
fn less_a_sleeper(state: u64) -> u64 {
    state.wrapping_sub(SLEEPER) & !if sleepers(state) == 1 { URGENT } else { 0 }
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

    /// Waits for a unit. A signal's handler ends a sleep but not a poll, so the caller passes a way to
    /// tell that one has run meanwhile. Without one, it does not poll.
    #[inline(never)]
    pub fn wait<M: Os, C: Cancellation>(
        &self,
        limit: Limit<M>,
        interrupted: Option<impl Fn() -> bool>,
    ) -> Taken {
        M::repeat((), |()| {
            if expired::<M>(limit) {
                return Break(if self.try_take::<M>() { Taken::Unit } else { Taken::TimedOut });
            }
            let pollers = M::summarize(|| (M::read(&self.state, Relaxed) / POLLER) as u32);
            let time_left = if interrupted.is_some() { time_left::<M>(limit) } else { 0 };
            let mut plan = M::Policy::plan(self.state.address(), pollers, time_left);
            let polls = M::Policy::polls(&plan);
            if polls {
                M::summarize(|| _ = M::rmw(&self.state, Relaxed, |s| s.checked_add(POLLER)));
            }
            let taken = match M::Policy::poll(&mut plan, || self.take_as_a_poller::<M>()) {
                Some(true) => Some(Taken::Unit),
                _ if interrupted.as_ref().is_some_and(|has_run| has_run()) => {
                    M::rmw(&self.state, Relaxed, |state| polls.then(|| less_a_poller(state)));
                    Some(Taken::Interrupted)
                }
                _ => M::summarize(|| self.sleep::<M, C>(polls, limit)),
            };
            M::Policy::finish(plan);
            taken.map_or(Continue(()), Break)
        })
    }

    /// Gives true with a unit, and false if the caller must sleep, to queue behind a higher priority.
    #[inline]
    fn take_as_a_poller<M: Os>(&self) -> Option<bool> {
        let is_there = |state| value(state) != 0 && state & URGENT == 0;
        M::summarize(|| {
            let before = M::rmw(&self.state, Acquire, |s| is_there(s).then(|| s - 1));
            (value(before) != 0 || before & URGENT != 0).then_some(is_there(before))
        })
    }

    /// Sleeps once. It sets no timer, which would turn every signal into an interruption.
    fn sleep<M: Os, C: Cancellation>(&self, has_polled: bool, limit: Limit<M>) -> Option<Taken> {
        let urgent = if M::Kernel::ask_is_real_time() { URGENT } else { 0 };
        let enter = |state| match value(state) {
            0 if has_polled => (less_a_poller(state) + SLEEPER) | urgent,
            0 => (state + SLEEPER) | urgent,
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
            M::rmw(&self.state, Acquire, |s| Some(less_a_sleeper(s) - u64::from(takes(s))));
        if takes(before) { Some(Taken::Unit) } else { failure }
    }

    /// Leaves a sleep, and passes on a wake that the caller may have had.
    #[cold]
    fn abandon<M: Os>(&self) {
        let futex = Futex::of(&self.state);
        let before = M::rmw(&self.state, Relaxed, |state| Some(less_a_sleeper(state)));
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
