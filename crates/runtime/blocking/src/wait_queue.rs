//! A first-in-first-out queue of waiting threads, for the primitives that promise an order.
//!
//! The queue and its guard are part of the object, and the nodes are on the waiters' stacks.

use std::marker::PhantomData;
use std::ptr;

use locks_primitives::{
    AcqRel, Acquire, Break, Continue, Register, Relaxed, Release, Value, shared,
};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Wake};
use crate::os::{Limit, Os, time_left};
use crate::policy::Policy;

shared! {
    /// The waiters of one object, in order of arrival.
    pub struct WaitQueue {
        /// With `serving`, a ticket lock: the guard of `first` and of the waiters' links.
        next_ticket: Register<u32>,
        /// Twice the ticket that is being served, and the `SLEEPERS` bit.
        serving: Register<u32>,
        /// The longest waiter, in a ring, or zero.
        first: Register<usize>,
    }

    /// One thread's place in a queue.
    pub struct Waiter {
        /// The futex. It is first, so that a waiter's address is its futex's.
        ///
        /// | Value     | Set by     | Meaning                                        |
        /// |-----------|------------|------------------------------------------------|
        /// | `AWAKE`   | the waiter | A grant needs no system call.                  |
        /// | `ASLEEP`  | the waiter | It does.                                       |
        /// | `GRANTED` | another    | Out of the queue, and has what it waited for.  |
        signal: Register<u32>,
        next: Register<usize>,
        /// Zero once out of the queue.
        previous: Register<usize>,
    }
}

const SLEEPERS: u32 = 1;

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;
const GRANTED: u32 = 2;

impl WaitQueue {
    /// Whether anybody was queued a moment ago.
    #[inline]
    pub fn has_waiters<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.first, Relaxed) != 0)
    }

    /// Runs `update` under the guard.
    pub fn with<M: Os, R: Value>(&self, mut update: impl FnMut(&mut Guarded<'_, M>) -> R) -> R {
        M::summarize(|| {
            let ticket = M::fetch_increment(&self.next_ticket, AcqRel);
            if !self.is_serving::<M>(ticket) {
                self.await_ticket::<M>(ticket);
            }
            let result = update(&mut Guarded { queue: self, memory: PhantomData });
            self.serve::<M>(M::successor(ticket));
            result
        })
    }

    #[inline]
    fn is_serving<M: Os>(&self, ticket: u32) -> bool {
        M::summarize(|| M::read(&self.serving, Acquire) & !SLEEPERS == ticket << 1)
    }

    #[cold]
    fn await_ticket<M: Os>(&self, ticket: u32) {
        let served = || self.is_serving::<M>(ticket).then_some(());
        if M::Policy::spin_briefly(served).is_some() {
            return;
        }
        let sleep = || {
            M::repeat((), |()| {
                let is_mine = |serving| serving & !SLEEPERS == ticket << 1;
                let seen =
                    M::rmw(&self.serving, Acquire, |s| (!is_mine(s)).then_some(s | SLEEPERS));
                if is_mine(seen) {
                    return Break(());
                }
                let sleep = Sleep::until(None).on(1 << (ticket % 32));
                M::Kernel::futex_wait(&self.serving, seen | SLEEPERS, sleep);
                Continue(())
            });
        };
        M::Policy::poll_or(self.serving.address(), u64::MAX, served, sleep);
    }

    /// While others hold tickets the bit stays, and only the next is woken. Whoever clears it wakes all.
    #[inline]
    fn serve<M: Os>(&self, ticket: u32) {
        let others = M::summarize(|| M::read(&self.next_ticket, Relaxed) != ticket);
        let served = |serving| Some(ticket << 1 | serving & if others { SLEEPERS } else { 0 });
        if M::summarize(|| M::rmw(&self.serving, Release, served) & SLEEPERS != 0) {
            let bits = if others { 1 << (ticket % 32) } else { ALL };
            M::Kernel::futex_wake(Futex::of(&self.serving), ALL, bits);
        }
    }

    /// Waits until a waiter that is in this queue has been granted, or leaves the queue at the limit
    /// and gives false. `ahead` is from [`Guarded::push`].
    pub fn wait<M: Os>(&self, me: &Waiter, ahead: u32, limit: Limit<M>) -> bool {
        let mut plan = M::Policy::plan(self.first.address(), ahead, time_left::<M>(limit));
        let granted = M::Policy::poll(&mut plan, || me.is_granted::<M>().then_some(())).is_some()
            || me.sleep::<M>(limit)
            // Too late to leave means that another has claimed the waiter, and will grant it.
            || !self.with::<M, _>(|queue| queue.remove(me)) && me.sleep::<M>(None);
        M::Policy::finish(plan);
        granted
    }
}

impl Waiter {
    fn address(&self) -> usize {
        self.signal.address()
    }

    /// # Safety
    ///
    /// The waiter at `address` must stay in its wait while the result is in use.
    unsafe fn at<'a>(address: usize) -> Option<&'a Waiter> {
        // SAFETY: `Os::with_waiter` exposed the address, and the caller vouches for the lifetime.
        unsafe { ptr::with_exposed_provenance::<Waiter>(address).as_ref() }
    }

    fn is_granted<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.signal, Acquire) == GRANTED)
    }

    /// Sleeps until the grant, or gives false at the limit.
    fn sleep<M: Os>(&self, limit: Limit<M>) -> bool {
        M::repeat((), |()| {
            if M::compare_and_swap(&self.signal, AWAKE, ASLEEP, Acquire) == Err(GRANTED) {
                return Break(true);
            }
            match M::Kernel::futex_wait(&self.signal, ASLEEP, Sleep::until(limit)) {
                Wake::TimedOut => Break(false),
                _ => Continue(()),
            }
        })
    }
}

/// A chain of waiters that have been taken out of their queue and cannot leave until granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Claimed(usize);

impl Claimed {
    /// Releases the waiters, and says how many they were. Call it once, outside the guard.
    pub(crate) fn grant<M: Os>(self) -> usize {
        let (mut address, mut count) = (self.0, 0);
        // SAFETY: a claimed waiter stays until it sees the swap below, our last access to it.
        while let Some(waiter) = unsafe { Waiter::at(address) } {
            let (next, futex) = (M::read_guarded(&waiter.next), Futex::of(&waiter.signal));
            if M::swap(&waiter.signal, GRANTED, Release) == ASLEEP {
                M::Kernel::futex_wake(futex, 1, ALL);
            }
            (address, count) = (next, count + 1);
        }
        count
    }
}

impl Value for Claimed {
    type Word = usize;

    fn encode(self) -> u64 {
        self.0 as u64
    }

    fn decode(code: u64) -> Claimed {
        Claimed(code as usize)
    }
}

/// A queue whose guard the caller holds.
pub struct Guarded<'a, M> {
    queue: &'a WaitQueue,
    memory: PhantomData<M>,
}

impl<M: Os> Guarded<'_, M> {
    fn follow(&self, link: &Register<usize>) -> Option<&'static Waiter> {
        // SAFETY: a queued waiter leaves only through the guard, which we hold, and no reference
        // to one outlives the guard.
        unsafe { Waiter::at(M::read_guarded(link)) }
    }

    fn link(before: &Waiter, after: &Waiter) {
        M::write_guarded(&before.next, after.address());
        M::write_guarded(&after.previous, before.address());
    }

    /// Whether nobody waits.
    pub fn is_empty(&self) -> bool {
        M::read_guarded(&self.queue.first) == 0
    }

    /// Appends a new waiter, and says how many are ahead of it: 0, 1, or 2 for more.
    ///
    /// # Safety
    ///
    /// The waiter must then go through [`WaitQueue::wait`].
    pub unsafe fn push(&mut self, waiter: &Waiter) -> u32 {
        let first = self.follow(&self.queue.first);
        let Some((first, last)) =
            first.and_then(|first| Some((first, self.follow(&first.previous)?)))
        else {
            Self::link(waiter, waiter);
            M::write(&self.queue.first, waiter.address(), Relaxed);
            return 0;
        };
        Self::link(last, waiter);
        Self::link(waiter, first);
        if ptr::eq(first, last) { 1 } else { 2 }
    }

    /// Takes out a waiter, or gives false if it is not in the queue.
    fn remove(&mut self, waiter: &Waiter) -> bool {
        let Some(previous) = self.follow(&waiter.previous) else { return false };
        let next = self.follow(&waiter.next).filter(|next| !ptr::eq(*next, waiter));
        if let Some(next) = next {
            Self::link(previous, next);
        }
        if M::read_guarded(&self.queue.first) == waiter.address() {
            M::write(&self.queue.first, next.map_or(0, Waiter::address), Relaxed);
        }
        M::write_guarded(&waiter.previous, 0);
        M::write_guarded(&waiter.next, 0);
        true
    }

    /// Takes out the longest waiters, `most` of them at most.
    pub fn claim(&mut self, most: usize) -> Claimed {
        let (mut claimed, mut last) = (Claimed(0), None::<&Waiter>);
        for _ in 0..most {
            let Some(waiter) = self.follow(&self.queue.first) else { break };
            self.remove(waiter);
            match last.replace(waiter) {
                Some(last) => M::write_guarded(&last.next, waiter.address()),
                None => claimed = Claimed(waiter.address()),
            }
        }
        claimed
    }
}
