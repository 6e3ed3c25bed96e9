//! Parking on a bell: event counts (Reed and Kanodia, 1979) in a table, so that ringing a bell never
//! touches the lock.
//!
//! An event count is one word. Its low half counts the rings, and is the futex. Its high half has a
//! bit for each of 32 groups of bells, which says that somebody may be asleep on one of them.

use locks_primitives::{Acquire, Bell, Register, Relaxed, Release};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::Os;
use crate::policy::{Backstop, Learner, Policy};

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

/// After so many wake-ups for nothing, a waiter naps between its sleeps.
const FUTILE_WAKES: u32 = 8;
const LONGEST_NAP: u64 = 20_000_000;

/// Calls `attempt` until it gives a value, polling at first and then sleeping until `bell` rings.
#[inline(never)]
pub fn wait<M: Learner, R>(bell: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
    let mut result = None;
    let mut ready = || {
        result = attempt();
        result.is_some()
    };
    if !M::Policy::linger(&mut ready) {
        let mut plan = M::Policy::plan_for_a_turn();
        if M::Policy::poll(&mut plan, || ready().then_some(())).is_none() {
            sleep::<M>(M::tables().event_count::<M>(bell), &mut ready);
        }
        M::Policy::finish(plan);
    }
    result.expect("the wait ends with a successful attempt")
}

fn sleep<M: Os>(count: EventCount<'_>, ready: &mut dyn FnMut() -> bool) {
    let (start, mut backstop, mut futile) = (M::Kernel::now(), Backstop::default(), 0);
    loop {
        // Another copy of this library, in a shared object, rings in a table of its own.
        let timer = Timer::Rescue(backstop.nanos(false));
        match count.try_or_sleep::<M, ()>(timer, || ready().then_some(())) {
            Ok(()) => return,
            Err(Wake::Timer) => backstop.expired(),
            Err(_) => futile += 1,
        }
        if ready() {
            return;
        }
        if futile > FUTILE_WAKES {
            // A busy lock may share the group. It must not pay for a wake at each passage.
            M::Kernel::nap((M::Kernel::now().wrapping_sub(start) / 8).min(LONGEST_NAP));
        }
    }
}

/// Makes those who wait on `bell` try again.
#[inline]
pub fn ring<M: Learner>(bell: Bell) {
    M::tables().event_count::<M>(bell).notify::<M>();
}
