//! Parking on a bell: event counts (Reed and Kanodia, 1979) in a table, so that ringing a bell never
//! touches the lock.
//!
//! An event count is one word. Its low half counts the rings, and is the futex. Its high half has a
//! bit for each of 32 groups of bells, which says that somebody may be asleep on one of them.

use locks_policy::tuning::SLICE;
use locks_primitives::{Acquire, Bell, Register, Relaxed, Release};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Backstop, Os};
use crate::policy::{Learner, Policy};
use crate::poll::Plan;

/// The share of an event count that one bell has.
#[derive(Clone, Copy)]
pub struct EventCount<'a> {
    /// The word.
    pub word: &'a Register<u64>,
    /// The bell's group, from 0 to 31.
    pub group: u32,
}

impl EventCount<'_> {
    fn sleepers(self) -> u64 {
        1 << (32 + self.group)
    }

    /// Calls `attempt` once. If it fails, sleeps until a later [`notify`](Self::notify), or for less.
    pub fn try_or_sleep<M: Os, R>(
        self,
        timer: Timer,
        attempt: impl FnOnce() -> Option<R>,
    ) -> Result<R, Wake> {
        self.try_or_sleep_as::<M, R>(Sleep::until(None).with(timer), attempt)
    }

    /// The same, for a sleep that may have a deadline.
    pub fn try_or_sleep_as<M: Os, R>(
        self,
        sleep: Sleep<<M::Kernel as Kernel>::Deadline>,
        attempt: impl FnOnce() -> Option<R>,
    ) -> Result<R, Wake> {
        let announced = |word| (word & self.sleepers() == 0).then_some(word | self.sleepers());
        let count = M::summarize(|| M::rmw(self.word, Acquire, announced) as u32);
        // Orders the bit before the attempt: a write that the attempt misses is followed by a notify
        // that sees the bit.
        M::fence();
        let sleep = sleep.on(1 << self.group);
        attempt().ok_or_else(|| M::Kernel::futex_wait(self.word, count, sleep))
    }

    /// Wakes every sleeper of the group.
    #[inline]
    pub fn notify<M: Os>(self) {
        // Orders the caller's writes before the look for sleepers.
        M::fence();
        if M::read(self.word, Relaxed) & self.sleepers() != 0 {
            self.wake::<M>();
        }
    }

    #[cold]
    fn wake<M: Os>(self) {
        let advanced = |word: u64| {
            let count = (word as u32).wrapping_add(1);
            let groups = word & !self.sleepers() & !u64::from(u32::MAX);
            (word & self.sleepers() != 0).then_some(groups | u64::from(count))
        };
        // If the bit is gone, another notifier has advanced the count, and wakes the same sleepers.
        if M::rmw(self.word, Release, advanced) & self.sleepers() != 0 {
            M::Kernel::futex_wake(Futex::of(self.word), ALL, 1 << self.group);
        }
    }
}

/// Calls `attempt` until it gives a value, polling at first and then sleeping until `bell` rings.
#[inline(never)]
pub fn wait<M: Learner, R>(bell: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
    let mut result = None;
    let mut ready = || {
        result = attempt();
        result.is_some()
    };
    if M::Policy::spin_briefly(|| ready().then_some(())).is_none() {
        wait_long::<M>(bell, &mut ready);
    }
    result.expect("the wait ends with a successful attempt")
}

/// One copy serves all the algorithms' waits, of which a preload has over a hundred.
#[inline(never)]
fn wait_long<M: Learner>(bell: Bell, ready: &mut dyn FnMut() -> bool) {
    let mut plan = Plan::in_a_queue::<M>();
    if plan.poll::<M, ()>(|| ready().then_some(())).is_none() {
        sleep::<M>(M::tables().event_count::<M>(bell), ready);
    }
    plan.finish::<M>();
}

fn sleep<M: Os>(count: EventCount<'_>, ready: &mut dyn FnMut() -> bool) {
    let (backstop, mut futile) = (Backstop::new::<M>(2 * SLICE), 0);
    loop {
        // A second copy of this library has its own table, so its rings do not reach this sleeper.
        let timer = Timer::Rescue(backstop.nanos::<M>());
        match count.try_or_sleep::<M, ()>(timer, || ready().then_some(())) {
            Ok(()) => return,
            Err(wake) => futile += u32::from(wake != Wake::Timer),
        }
        if ready() {
            return;
        }
        if futile > 8 {
            // A busy lock may share the group. It must not pay for a wake at each passage.
            M::Kernel::nap((backstop.waited::<M>() / 8).min(4 * SLICE));
        }
    }
}

/// Makes those who wait on `bell` try again.
#[inline]
pub fn ring<M: Learner>(bell: Bell) {
    M::tables().event_count::<M>(bell).notify::<M>();
}
