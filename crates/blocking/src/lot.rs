//! First-in-first-out queues of sleeping threads, found by a key.
//!
//! The queues live in a fixed table and their nodes on the waiters' stacks, as in WebKit's parking
//! lot. An object that threads wait for therefore holds no trace of them: it can be freed as soon
//! as they are released, and a forked child forgets them all by clearing the table.

use std::marker::PhantomData;
use std::ptr;

use locks_primitives::{Acquire, Bell, Break, Continue, Register, Relaxed, Release, Value, shared};

use crate::os::{Os, Terms};

shared! {
    /// The waiters of all the keys that hash alike, in order of arrival.
    pub struct Bucket {
        /// With `serving`, a ticket lock: the guard of the other fields and of the waiters'.
        next_ticket: Register<u32>,
        serving: Register<u32>,
        head: Register<usize>,
        tail: Register<usize>,
        /// How many waiters have a wish, and the exclusive or of their tags.
        wishes: Register<u32>,
        tags: Register<usize>,
    }

    /// One thread's place in a queue.
    pub struct Waiter {
        /// The futex. It is first, so that a waiter's address is its futex's.
        ///
        /// | Value     | Set by     | Meaning                                          |
        /// |-----------|------------|--------------------------------------------------|
        /// | `AWAKE`   | the waiter | No news, and no system call needed to bring any. |
        /// | `ASLEEP`  | the waiter | No news.                                         |
        /// | `NUDGED`  | another    | Still queued, and should try again.              |
        /// | `GRANTED` | another    | Out of the queue, and has what it waited for.    |
        signal: Register<u32>,
        wish: Register<Wish>,
        /// Zero once out of the queue.
        key: Register<usize>,
        next: Register<usize>,
    }
}

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;
const NUDGED: u32 = 2;
const GRANTED: u32 = 3;

/// The attention word when more than one waiter of a bucket has a wish.
const MANY: usize = usize::MAX;

/// What a waiter wants of the next unlock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wish {
    Nothing,
    Nudge,
    HandOver,
}

impl Value for Wish {
    type Word = u8;

    fn encode(self) -> u64 {
        self as u64
    }

    fn decode(code: u64) -> Wish {
        match code {
            0 => Wish::Nothing,
            1 => Wish::Nudge,
            _ => Wish::HandOver,
        }
    }
}

impl Wish {
    /// The attention word when this is the only wish in the bucket. Keys are even.
    #[inline]
    fn tag(self, key: usize) -> usize {
        match self {
            Wish::Nothing => 0,
            Wish::Nudge => key,
            Wish::HandOver => key | 1,
        }
    }

    /// Whether an attention word leaves it possible that a waiter of `key` has this wish.
    #[inline]
    pub fn may_be_in(self, attention: usize, key: usize) -> bool {
        attention == self.tag(key) || attention == MANY
    }
}

impl Bucket {
    /// A number that tells its oldest waiter of a moment ago from the next, or zero for none.
    pub(crate) fn oldest<M: Os>(&self) -> usize {
        M::read(&self.head, Relaxed)
    }

    /// Empties a bucket whose guard and waiters belong to threads that are gone.
    #[cfg(target_os = "linux")]
    pub(crate) fn clear<M: Os>(&self, attention: &Register<usize>) {
        // Leaves untouched the pages that the parent never used.
        if M::read(&self.next_ticket, Relaxed) | M::read(&self.serving, Relaxed) == 0
            && M::read(&self.head, Relaxed) == 0
        {
            return;
        }
        for count in [&self.next_ticket, &self.serving, &self.wishes] {
            M::write(count, 0, Relaxed);
        }
        for word in [&self.head, &self.tail, &self.tags, attention] {
            M::write(word, 0, Relaxed);
        }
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

    pub(crate) fn is_granted<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.signal, Acquire) == GRANTED)
    }

    pub(crate) fn has_news<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.signal, Acquire) >= NUDGED)
    }

    /// Sleeps at most once. `withdraw` runs if the thread is cancelled meanwhile.
    pub(crate) fn sleep<M: Os>(
        &self,
        terms: &Terms<M>,
        backstop: Option<M::Alarm>,
        withdraw: &dyn Fn(),
    ) {
        if M::compare_and_swap(&self.signal, AWAKE, ASLEEP, Relaxed).is_err_and(|s| s != ASLEEP) {
            return;
        }
        let sleep = || M::futex_wait(&self.signal, ASLEEP, terms.deadline, backstop);
        match terms.cancel {
            Some(cancel_point) => cancel_point(&sleep, withdraw),
            None => sleep(),
        }
    }

    /// Sleeps until there is news, or gives false at the deadline.
    pub(crate) fn await_news<M: Os>(&self, terms: &Terms<M>, withdraw: &dyn Fn()) -> bool {
        M::repeat((), |()| {
            self.sleep(terms, None, withdraw);
            match self.has_news::<M>() {
                false if !terms.expired() => Continue(()),
                news => Break(news),
            }
        })
    }

    /// Leaves the queue of `key` and gives true, unless it is too late: then another has claimed
    /// the waiter, and this waits for the grant.
    pub(crate) fn withdraw<M: Os>(&self, key: usize) -> bool {
        self.withdraw_with::<M>(key, |queue| queue.remove(self))
    }

    /// [`withdraw`](Self::withdraw), where `remove` does more under the guard.
    pub(crate) fn withdraw_with<M: Os>(&self, key: usize, remove: impl Fn(&mut Queue<M>)) -> bool {
        let left =
            Queue::<M>::with(key, |queue| queue.contains(self).then(|| remove(queue)).is_some());
        if !left {
            self.await_grant::<M>();
        }
        left
    }

    fn await_grant<M: Os>(&self) {
        M::repeat((), |()| {
            // An old nudge is no news now. Nobody sends another.
            let _ = M::compare_and_swap(&self.signal, NUDGED, AWAKE, Relaxed);
            self.sleep::<M>(&Terms::FOREVER, None, &|| ());
            if self.is_granted::<M>() { Break(()) } else { Continue(()) }
        });
    }
}

/// A chain of waiters that have been taken out of their queue and cannot leave until granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub(crate) struct Claimed(usize);

impl Claimed {
    pub const NOBODY: Claimed = Claimed(0);

    /// Releases the waiters, and says how many they were. Call it once, outside the guard.
    pub fn grant<M: Os>(self) -> usize {
        let (mut address, mut count) = (self.0, 0);
        // SAFETY: a claimed waiter stays until it sees the swap below, our last access to it.
        while let Some(waiter) = unsafe { Waiter::at(address) } {
            let next = M::read_guarded(&waiter.next);
            if M::swap(&waiter.signal, GRANTED, Release) == ASLEEP {
                M::futex_wake(address);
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

/// The waiters of one key, with their bucket's guard held.
pub(crate) struct Queue<M> {
    bucket: &'static Bucket,
    key: usize,
    /// A nudged sleeper, whom it is cheaper to wake after the guard is released.
    to_wake: usize,
    memory: PhantomData<M>,
}

impl<M: Os> Queue<M> {
    /// Runs `update` under the guard. `key` is even and not zero.
    pub fn with<R: Value>(key: usize, mut update: impl FnMut(&mut Self) -> R) -> R {
        M::summarize(|| {
            let bucket = M::bucket(key);
            let bell = Bell::of(&bucket.serving);
            let ticket = M::fetch_increment(&bucket.next_ticket, Relaxed);
            M::wait_until(bell.numbered(ticket), || M::read(&bucket.serving, Acquire) == ticket);
            let mut queue = Queue { bucket, key, to_wake: 0, memory: PhantomData };
            let result = update(&mut queue);
            M::write(&bucket.serving, M::successor(ticket), Release);
            M::ring(bell.numbered(M::successor(ticket)));
            if queue.to_wake != 0 {
                M::futex_wake(queue.to_wake);
            }
            result
        })
    }

    fn follow(&self, link: &Register<usize>) -> Option<&'static Waiter> {
        // SAFETY: a queued waiter leaves only through the guard, which we hold, and no reference
        // to one outlives the guard.
        unsafe { Waiter::at(M::read_guarded(link)) }
    }

    /// The first waiter from `link` on that has our key.
    fn seek(&self, link: &Register<usize>) -> Option<&'static Waiter> {
        let mut waiter = self.follow(link)?;
        while M::read_guarded(&waiter.key) != self.key {
            waiter = self.follow(&waiter.next)?;
        }
        Some(waiter)
    }

    pub fn is_empty(&self) -> bool {
        self.seek(&self.bucket.head).is_none()
    }

    pub fn contains(&self, waiter: &Waiter) -> bool {
        M::read_guarded(&waiter.key) != 0
    }

    pub fn is_first(&self, waiter: &Waiter) -> bool {
        self.seek(&self.bucket.head).is_some_and(|first| ptr::eq(first, waiter))
    }

    /// Appends a new waiter, and says whether it is the first.
    ///
    /// # Safety
    ///
    /// The waiter must stay until it has removed itself or has been granted.
    pub unsafe fn push(&mut self, waiter: &Waiter) -> bool {
        let first = self.is_empty();
        M::write_guarded(&waiter.key, self.key);
        let link = self.follow(&self.bucket.tail).map_or(&self.bucket.head, |last| &last.next);
        M::write_guarded(link, waiter.address());
        M::write_guarded(&self.bucket.tail, waiter.address());
        first
    }

    /// Takes out a waiter that the queue contains.
    pub fn remove(&mut self, waiter: &Waiter) {
        let (mut previous, mut link) = (0, &self.bucket.head);
        while let Some(other) = self.follow(link).filter(|other| !ptr::eq(*other, waiter)) {
            (previous, link) = (other.address(), &other.next);
        }
        let next = M::read_guarded(&waiter.next);
        M::write_guarded(link, next);
        if next == 0 {
            M::write_guarded(&self.bucket.tail, previous);
        }
        self.set_wish(waiter, Wish::Nothing);
        M::write_guarded(&waiter.key, 0);
        M::write_guarded(&waiter.next, 0);
    }

    /// Takes out the longest waiters, `most` of them at most.
    pub fn claim(&mut self, most: usize) -> Claimed {
        let (mut claimed, mut last) = (Claimed::NOBODY, None::<&Waiter>);
        for _ in 0..most {
            let Some(waiter) = self.seek(&self.bucket.head) else { break };
            self.remove(waiter);
            match last.replace(waiter) {
                Some(last) => M::write_guarded(&last.next, waiter.address()),
                None => claimed = Claimed(waiter.address()),
            }
        }
        claimed
    }

    pub fn first_wish(&self) -> Wish {
        self.seek(&self.bucket.head).map_or(Wish::Nothing, |first| M::read_guarded(&first.wish))
    }

    /// Makes a wish on behalf of the first waiter, if there is one.
    pub fn set_first_wish(&mut self, wish: Wish) {
        if let Some(first) = self.seek(&self.bucket.head) {
            self.set_wish(first, wish);
        }
    }

    /// Makes a wish for the caller's own waiter, and forgets any earlier nudge.
    pub fn make_wish(&mut self, waiter: &Waiter, wish: Wish) {
        M::write(&waiter.signal, AWAKE, Relaxed);
        self.set_wish(waiter, wish);
    }

    /// Tells the first waiter, if there is one, to try again.
    pub fn nudge_first(&mut self) {
        if let Some(first) = self.seek(&self.bucket.head)
            && M::swap(&first.signal, NUDGED, Release) == ASLEEP
        {
            self.to_wake = first.address();
        }
    }

    fn set_wish(&mut self, waiter: &Waiter, wish: Wish) {
        let old = M::read_guarded(&waiter.wish);
        if old == wish {
            return;
        }
        let Bucket { wishes, tags, .. } = self.bucket;
        let count = M::read_guarded(wishes) + u32::from(wish != Wish::Nothing)
            - u32::from(old != Wish::Nothing);
        let tag = M::read_guarded(tags) ^ old.tag(self.key) ^ wish.tag(self.key);
        M::write_guarded(&waiter.wish, wish);
        M::write_guarded(wishes, count);
        M::write_guarded(tags, tag);
        M::write(M::attention(self.key), if count > 1 { MANY } else { tag }, Relaxed);
    }
}
