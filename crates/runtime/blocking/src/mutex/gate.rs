//! The gate: a queue for the heavy users of a lock, of whom only the *head* is awake.
//!
//! It has no bearing on exclusion. If the head stops, a sleeper's timer runs out and that one takes
//! its place, so for a while there may be two.

use locks_policy::tuning::{BACKSTOP, GAP, SLICE, TURN};
use locks_primitives::{Register, Relaxed, shared};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::Os;

shared! {
    /// Where the heavy users of one lock wait for their turns.
    pub struct Gate {
        /// Zero if nobody is at the gate. Those behind the head sleep on it.
        ///
        /// | Bits  | Set by    | Meaning                                                       |
        /// |-------|-----------|---------------------------------------------------------------|
        /// | 0     | a sleeper | `AWAITED`: somebody may be asleep. Harmless if set in vain.   |
        /// | 1..32 | the head  | Its name. Only the latest head calls the next.                |
        head: Register<u32>,
        /// About how many sleep. It sets the length of their timers.
        sleepers: Register<u32>,
        /// `SPINNING` or `NAPPING` while the head rests on it, and otherwise zero.
        resting: Register<u32>,
    }
}

const AWAITED: u32 = 1;

const SPINNING: u32 = 1;
const NAPPING: u32 = 2;

impl Gate {
    /// Waits until the caller is the head, runs `watch`, and calls the next. A caller that loses its
    /// place, as when a signal's handler runs, goes on at once.
    pub fn pass<M: Os>(&self, watch: impl FnOnce()) {
        let me = (M::Kernel::hash(M::Kernel::thread()) >> 32) as u32 & !AWAITED | 2;
        if M::summarize(|| self.enter::<M>(me)) {
            watch();
            M::summarize(|| self.leave::<M>(me));
        }
    }

    fn enter<M: Os>(&self, me: u32) -> bool {
        let joined = |head| if head == 0 { me } else { head | AWAITED };
        let seen = M::rmw(&self.head, Relaxed, |head| Some(joined(head)));
        if seen == 0 {
            return true;
        }
        let ahead = u64::from(M::fetch_add(&self.sleepers, 1, Relaxed));
        let timer = Timer::Rescue((SLICE + 2 * TURN * (ahead + 1)).min(4 * BACKSTOP));
        let wake = M::Kernel::futex_wait(&self.head, joined(seen), Sleep::until(None).with(timer));
        M::rmw(&self.sleepers, Relaxed, |sleepers| sleepers.checked_sub(1));
        let is_head = matches!(wake, Wake::Woken | Wake::Timer);
        if is_head {
            M::swap(&self.head, me | AWAITED, Relaxed);
        }
        is_head
    }

    /// The gate stays shut while the next head wakes, so that the thread whose turn has just ended
    /// cannot take its place.
    fn leave<M: Os>(&self, me: u32) {
        let futex = Futex::of(&self.head);
        if M::compare_and_swap(&self.head, me, 0, Relaxed) == Err(me | AWAITED)
            && M::Kernel::futex_wake(futex, 1, ALL) == 0
            && M::compare_and_swap(&self.head, me | AWAITED, 0, Relaxed).is_ok()
        {
            // Those that fell asleep since the first wake.
            M::write(&self.sleepers, 0, Relaxed);
            M::Kernel::futex_wake(futex, ALL, ALL);
        }
    }

    /// Calls two more from the queue, as the lock is idle. Each of them may do the same, so a long
    /// queue is soon gone.
    pub fn hurry<M: Os>(&self) {
        if self.sleepers::<M>() > 2 {
            M::Kernel::futex_wake(Futex::of(&self.head), 2, ALL);
        }
    }

    /// About how many were behind the head a moment ago.
    #[inline]
    pub fn sleepers<M: Os>(&self) -> u32 {
        M::read(&self.sleepers, Relaxed)
    }

    /// Has the head idle for this long, asleep or not. Gives false if that was cut short.
    pub fn rest<M: Os>(&self, nanos: u64, sleeps: bool) -> bool {
        M::write(&self.resting, if sleeps { NAPPING } else { SPINNING }, Relaxed);
        if sleeps {
            let nap = Sleep::until(None).with(Timer::Needed(nanos));
            M::Kernel::futex_wait(&self.resting, NAPPING, nap);
        } else {
            let is_ended = || (M::read(&self.resting, Relaxed) == 0).then_some(());
            M::Kernel::poll(nanos, 2 * GAP, is_ended);
        }
        M::swap(&self.resting, 0, Relaxed) != 0
    }

    /// Sends a resting head to the lock now.
    #[inline]
    pub fn end_rest<M: Os>(&self) {
        if M::read(&self.resting, Relaxed) != 0 && M::swap(&self.resting, 0, Relaxed) == NAPPING {
            M::Kernel::futex_wake(Futex::of(&self.resting), ALL, ALL);
        }
    }
}
