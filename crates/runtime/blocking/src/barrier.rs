//! The barrier: threads draw tickets, and each `count` tickets in a row make a round.
//!
//! So any number of threads may wait at once, an arrival never retries, and a thread that stops
//! after a round holds up no later one. The end of a round makes no system call unless a waiter
//! has gone to sleep.

use locks_primitives::{AcqRel, Acquire, Break, Continue, Register, Relaxed, Release, shared};

use crate::bells::EventCount;
use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer};
use crate::os::Os;
use crate::policy::Policy;

shared! {
    /// The state of a barrier, with room for a caller's own fields. Every call is told the `count`
    /// of threads in a round, which is not zero.
    pub struct BarrierState<Fields> {
        /// The tickets drawn so far. A round is over once this has reached its last.
        arrivals: Register<u64>,
        /// In a pthread barrier, the count and the word that says whether it is shared.
        pub fields: Fields,
        /// | Bits  | Meaning                                             |
        /// |-------|-----------------------------------------------------|
        /// | 0     | `DESTROYING`: somebody waits for the last to leave. |
        /// | 1..64 | The threads that have left, in all rounds.          |
        departures: Register<u64>,
        /// The event count on which the waiters sleep.
        round_ends: Register<u64>,
    }
}

const DESTROYING: u64 = 1;
const DEPARTURE: u64 = 2;

impl<Fields> BarrierState<Fields> {
    #[inline]
    fn round_ends(&self) -> EventCount<'_> {
        EventCount { word: &self.round_ends, group: 0 }
    }

    /// Waits for the end of the caller's round, and says whether the caller came last.
    #[inline]
    pub fn wait<M: Os>(&self, count: u64) -> bool {
        let ticket = M::fetch_add(&self.arrivals, 1, AcqRel);
        let end = ticket - ticket % count + count;
        let is_last = ticket + 1 == end;
        if is_last {
            self.round_ends().notify::<M>();
        } else {
            self.wait_for::<M>(end);
        }
        is_last
    }

    #[inline(never)]
    fn wait_for<M: Os>(&self, end: u64) {
        let over = || M::summarize(|| M::read(&self.arrivals, Acquire) >= end).then_some(());
        let sleep = || {
            M::repeat((), |()| {
                let seen = self.round_ends().try_or_sleep::<M, ()>(Timer::None, over);
                seen.ok().or_else(over).map_or(Continue(()), Break)
            });
        };
        M::Policy::poll_or(self.arrivals.address(), u64::MAX, over, sleep);
    }

    /// Follows each wait on a barrier that may be [destroyed](Self::destroy), as the last access.
    #[inline]
    pub fn depart<M: Os>(&self) {
        let futex = Futex::of(&self.departures);
        M::summarize(|| {
            if M::fetch_add(&self.departures, DEPARTURE as i64, Release) & DESTROYING != 0 {
                M::Kernel::futex_wake(futex, ALL, ALL);
            }
        });
    }

    /// Waits until every thread that has arrived has departed.
    pub fn destroy<M: Os>(&self) {
        let is_empty = |departures| departures / DEPARTURE == M::read(&self.arrivals, Relaxed);
        let empty = || M::summarize(|| is_empty(M::read(&self.departures, Acquire))).then_some(());
        let sleep = || {
            M::repeat((), |()| {
                let seen = M::rmw(&self.departures, Acquire, |word| Some(word | DESTROYING));
                if is_empty(seen) {
                    return Break(());
                }
                let marked = (seen | DESTROYING) as u32;
                M::Kernel::futex_wait(&self.departures, marked, Sleep::until(None));
                Continue(())
            });
        };
        empty().unwrap_or_else(|| {
            M::Policy::poll_or(self.departures.address(), u64::MAX, empty, sleep)
        });
    }
}
