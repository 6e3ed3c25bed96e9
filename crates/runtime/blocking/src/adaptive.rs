//! The default lock: glibc's futex mutex, with learned spinning and a reservation that lapses.
//!
//! The *word* alone excludes, and the kernel keeps the queue of sleepers. No thread becomes the
//! holder but by its own atomic step, so one that stops while it waits holds nothing.
//!
//! ```text
//!               lock                   a waiter is about to sleep
//!     FREE ──────────────▶ HELD ─────────────────────────────────▶ MARKED
//!      ▲ │                  │                                       ▲ │
//!      │ └──────────────────┼── lock, by a thread that has slept ───┘ │
//!      ├────── unlock ──────┘                                         │
//!      └─────────────────────── unlock, and wake one sleeper ─────────┘
//! ```
//!
//! Newcomers may overtake sleepers. So that none starves, an overdue waiter *claims* the next
//! [turn](crate::turn), and about once a millisecond the mutex is *reserved* for the oldest claim.
//! The others then stay out, but only for a short window. The lock is thus starvation-free if the
//! scheduler, sooner or later, runs a woken claimant within its window. Eventual fairness follows
//! WebKit's `WTF::Lock` and Go's `sync.Mutex`.

use locks_compose::Numbered;
use locks_primitives::{
    Acquire, Algorithm, Anonymous, Break, Cells, Continue, Ids, Lock, Register, Relaxed, Release,
    Shared, shared,
};

use crate::adapters::TimedLock;
use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Limit, Os, expired};
use crate::policy::{Backstop, Contended, Contender, Policy};
use crate::turn::{CLAIMANTS, Turn};

/// The default lock. It spins with a back-off that it learns, and then sleeps.
///
/// Newcomers may barge, but about once a millisecond they give way to the longest waiter. So it is
/// starvation-free, provided that the scheduler sooner or later runs that waiter within 3 ms of
/// waking it; `try_lock` does not give way. It needs no ids and never allocates, and it sleeps
/// whichever way of waiting is chosen.
///
/// ```
/// use locks_blocking::{Adaptive, Park, RawMutex};
///
/// let mutex = lock_api::Mutex::<RawMutex<Adaptive, Park>, _>::new("free");
/// let guard = mutex.lock();
/// assert!(mutex.try_lock().is_none());
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Adaptive;

shared! {
    /// The state of an [`Adaptive`] lock, with room for a caller's own fields after the word.
    pub struct AdaptiveMutex<Fields> {
        /// | Value    | Meaning                           |
        /// |----------|-----------------------------------|
        /// | `FREE`   | Nobody holds the mutex.           |
        /// | `HELD`   | Somebody does.                    |
        /// | `MARKED` | And somebody else may be asleep.  |
        word: Register<u32>,
        /// In a pthread mutex, the rest of what glibc has there.
        pub fields: Fields,
        turn: Turn,
        /// Written by the holder alone.
        ///
        /// | Bits  | Meaning                                                                 |
        /// |-------|-------------------------------------------------------------------------|
        /// | 0..8  | How many more unlocks must swap, or `SWAPS` for all. With none, they store. |
        /// | 8..32 | The count of passages, from which waiters learn how busy the mutex is.  |
        tally: Register<u32>,
    }
}

const FREE: u32 = 0;
const HELD: u32 = 1;
const MARKED: u32 = 2;

const SWAPS: u32 = 0xff;
const PASSAGE: u32 = 1 << 8;

// What a waiter carries from one round to the next.
/// It has been asleep, or its mark may have been erased. Others may then be asleep without a mark,
/// so it must take the mutex as `MARKED`.
const SLEPT: u8 = 1;
/// An unlock that it waited for has come and gone.
const LOST: u8 = 2;
/// If it leaves now, a sleeper may be left without a mark.
const OWES_WAKE: u8 = 4;

#[inline]
fn taken_as(flags: u8) -> u32 {
    if flags & SLEPT != 0 { MARKED } else { HELD }
}

impl<Fields> AdaptiveMutex<Fields> {
    /// The fast path of `lock`: one atomic instruction, or none while the process has one thread.
    #[inline]
    pub fn try_fast<M: Os>(&self) -> bool {
        !self.turn.is_reserved::<M>() && self.take::<M>(HELD)
    }

    #[inline]
    fn take<M: Os>(&self, state: u32) -> bool {
        if M::single_threaded() {
            // The path without an atomic instruction can best afford a jump.
            std::hint::cold_path();
            let is_free = M::read(&self.word, Acquire) == FREE;
            if is_free {
                M::write(&self.word, state, Relaxed);
            }
            // Keeps the critical section after the write, as a signal handler sees them.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            return is_free;
        }
        M::compare_and_swap(&self.word, FREE, state, Acquire).is_ok()
    }

    /// Gives true with the mutex, false if it is free but another's turn, and nothing if it is held.
    #[inline]
    fn attempt<M: Os>(&self, stamp: u32, flags: u8) -> Option<bool> {
        if M::read(&self.word, Relaxed) != FREE {
            None
        } else if !self.turn.admits::<M>(stamp, flags & SLEPT != 0) {
            Some(false)
        } else {
            self.take::<M>(taken_as(flags)).then_some(true)
        }
    }

    #[inline]
    fn compete<M: Os>(&self, contender: Contender, stamp: u32, flags: u8) -> bool {
        let watched = Watched::<M, _>(self, std::marker::PhantomData);
        M::Policy::compete(&watched, contender, || self.attempt::<M>(stamp, flags)) == Some(true)
    }

    /// The rest of `lock`. Gives false at the limit.
    #[cold]
    #[inline(never)]
    pub fn lock_contended<M: Os>(&self, limit: Limit<M>) -> bool {
        let contender = if limit.is_some() { Contender::Hurried } else { Contender::Newcomer };
        let mut arrival = M::Policy::arrive(self.passages::<M>());
        let taken = self.compete::<M>(contender, 0, 0) || self.wait::<M>(&mut arrival, limit);
        M::Policy::depart(&arrival);
        taken
    }

    /// Nothing here needs undoing, so a thread may be cancelled or jump out at any point.
    #[inline(never)]
    fn wait<M: Os>(&self, arrival: &mut <M::Policy as Policy>::Arrival, limit: Limit<M>) -> bool {
        let stamp = M::Policy::stamp(arrival);
        let contender = if limit.is_some() { Contender::Urgent } else { Contender::Head };
        // These outlive a round, but decide only how long timers run.
        let (mut backstop, mut level) = (Backstop::default(), M::Policy::next_window(arrival));
        let taken = M::repeat(0, |flags: u8| {
            if M::Policy::is_overdue(arrival, flags & LOST != 0, || self.passages::<M>()) {
                self.turn.claim::<M>(arrival, &mut level);
            }
            match M::summarize(|| self.attempt::<M>(stamp, flags)) {
                Some(true) => return Break(true),
                _ if expired::<M>(limit) => return Break(self.give_up::<M>(flags)),
                Some(false) => {
                    let has_lapsed = self.turn.give_way::<M>(Futex::of(&self.word), stamp, limit);
                    let taken = has_lapsed && self.take::<M>(taken_as(flags));
                    return if taken { Break(true) } else { Continue(flags | LOST) };
                }
                None => {}
            }
            let flags = M::summarize(|| self.sleep::<M>(stamp, flags, limit, &mut backstop));
            let contends = flags & (LOST | OWES_WAKE) == LOST | OWES_WAKE;
            match contends && self.compete::<M>(contender, stamp, flags) {
                true => Break(true),
                false => Continue(flags),
            }
        });
        self.turn.finish::<M>(stamp);
        taken
    }

    /// Marks the word and sleeps, unless the mutex is free. Gives the waiter's new flags.
    fn sleep<M: Os>(&self, stamp: u32, flags: u8, limit: Limit<M>, backstop: &mut Backstop) -> u8 {
        let seen = M::rmw(&self.word, Relaxed, |word| (word == HELD).then_some(MARKED));
        if seen == FREE {
            return flags;
        }
        // Orders the mark before the look at the tally, which is then this holder's or a later one's.
        M::fence();
        // If this holder's unlock is a plain store, it may have looked already, and erase the mark.
        let at_risk = M::summarize(|| M::read(&self.tally, Relaxed) & SWAPS == 0);
        // Another may have fallen asleep on that mark meanwhile, so it must then be made again.
        let unslept = flags | LOST | OWES_WAKE | if at_risk { SLEPT } else { 0 };
        if at_risk && M::Policy::linger(|| M::read(&self.word, Relaxed) != MARKED) {
            return unslept;
        }
        let bits = if self.turn.is_claimed_by::<M>(stamp) { ALL } else { !CLAIMANTS };
        let wake = M::Policy::among_sleepers(self.word.address(), |others| {
            // The one timer that repairs an erased mark must not wait on the count of a crowd.
            let others = if at_risk && seen == HELD { 0 } else { others };
            let nanos = backstop.nanos_among(at_risk, others);
            let timer = if at_risk { Timer::Needed(nanos) } else { Timer::Rescue(nanos) };
            M::Kernel::futex_wait(&self.word, MARKED, Sleep::until(limit).with(timer).on(bits))
        });
        match wake {
            Wake::Woken => SLEPT | LOST | OWES_WAKE,
            Wake::Changed => unslept,
            Wake::TimedOut if !at_risk => flags & !OWES_WAKE | SLEPT,
            wake => {
                if wake == Wake::Timer {
                    backstop.expired();
                }
                flags & !LOST | SLEPT | OWES_WAKE
            }
        }
    }

    /// A free mutex is taken whatever the time. Otherwise the duty to mark goes to another sleeper.
    fn give_up<M: Os>(&self, flags: u8) -> bool {
        let taken = self.take::<M>(MARKED);
        if !taken && flags & (SLEPT | OWES_WAKE) == SLEPT | OWES_WAKE {
            M::Kernel::futex_wake(Futex::of(&self.word), 1, ALL);
        }
        taken
    }

    /// The fast path of `unlock`: a plain store, if the mutex is held and has had no sleeper lately.
    #[inline]
    pub fn try_unlock_fast<M: Os>(&self) -> bool {
        let tally = M::read_guarded(&self.tally);
        if tally & SWAPS != 0 || M::read(&self.word, Relaxed) != HELD {
            return false;
        }
        if M::COUNTS_PASSAGES {
            M::write(&self.tally, tally.wrapping_add(PASSAGE), Relaxed);
        }
        M::write(&self.word, FREE, Release);
        true
    }

    /// The rest of `unlock`, and the sleepers that it woke. The mutex may be freed after the swap.
    #[inline]
    pub fn unlock_with_swap<M: Os>(&self) -> u32 {
        let (futex, tally) = (Futex::of(&self.word), M::read_guarded(&self.tally));
        let swaps = match tally & SWAPS {
            SWAPS => SWAPS,
            _ if M::read(&self.word, Relaxed) == MARKED => M::Policy::SWAPS_AFTER_A_SLEEPER.into(),
            swaps => swaps.saturating_sub(1),
        };
        let passage = if M::COUNTS_PASSAGES { PASSAGE } else { 0 };
        M::write(&self.tally, (tally & !SWAPS | swaps).wrapping_add(passage), Relaxed);
        match M::swap(&self.word, FREE, Release) {
            MARKED => M::Kernel::futex_wake(futex, 1, ALL),
            _ => 0,
        }
    }

    #[cold]
    #[inline(never)]
    fn unlock_slow<M: Os>(&self) {
        self.unlock_with_swap::<M>();
    }

    /// Makes every later unlock swap, for sleepers that have no timer: glibc's own code can wait
    /// for this word. The caller holds the mutex.
    pub fn always_swap<M: Os>(&self) {
        M::write(&self.tally, M::read_guarded(&self.tally) | SWAPS, Relaxed);
    }

    #[inline]
    fn passages<M: Os>(&self) -> u32 {
        if M::COUNTS_PASSAGES { M::read(&self.tally, Relaxed) / PASSAGE } else { 0 }
    }
}

impl<M: Os, Fields> TimedLock<M> for &AdaptiveMutex<Fields> {
    #[inline]
    fn lock(&self, limit: Limit<M>) -> bool {
        self.try_fast::<M>() || self.lock_contended::<M>(limit)
    }

    #[inline]
    fn try_lock(&self) -> bool {
        !TimedLock::<M>::is_locked(self) && self.take::<M>(HELD)
    }

    #[inline]
    fn unlock(&self) {
        if !self.try_unlock_fast::<M>() {
            self.unlock_slow::<M>();
        }
    }

    /// Unlike `unlock`, it touches the mutex after releasing it.
    fn unlock_fair(&self) {
        if M::read(&self.word, Relaxed) != MARKED {
            TimedLock::<M>::unlock(self);
        } else {
            self.turn.offer::<M>(|| self.unlock_with_swap::<M>() != 0);
        }
        M::Policy::about_to_block(self.word.address());
    }

    #[inline]
    fn is_locked(&self) -> bool {
        M::read(&self.word, Relaxed) != FREE || self.turn.is_offered::<M>()
    }
}

struct Watched<'a, M, Fields>(&'a AdaptiveMutex<Fields>, std::marker::PhantomData<M>);

impl<M: Os, Fields> Contended for Watched<'_, M, Fields> {
    #[inline]
    fn key(&self) -> usize {
        self.0.word.address()
    }

    #[inline]
    fn passages(&self) -> u32 {
        self.0.passages::<M>()
    }

    #[inline]
    fn has_sleepers(&self) -> bool {
        M::read(&self.0.word, Relaxed) == MARKED
    }

    #[inline]
    fn is_held(&self) -> bool {
        M::read(&self.0.word, Relaxed) != FREE
    }

    #[inline]
    fn is_reserved(&self) -> bool {
        self.0.turn.is_reserved::<M>()
    }
}

/// No ids, and no need for seats or for an adapter for time-outs: the lock is a mutex as it is.
#[derive(Clone, Copy, Debug)]
pub struct SelfHosted;

// SAFETY: the array is empty.
unsafe impl Ids for SelfHosted {
    const COUNT: usize = 0;
    type Array<C: Shared> = [C; 0];
}

impl Numbered for SelfHosted {
    type Ids = <Anonymous as Numbered>::Ids;
}

impl Algorithm for Adaptive {
    type Header = AdaptiveMutex<()>;
    type Cell = ();
    type Token = ();
    type Ids = SelfHosted;
}

// SAFETY: a caller enters only by atomically replacing `FREE`, with acquire ordering.
unsafe impl<M: Os> Lock<M> for Adaptive {
    #[inline]
    fn lock(mutex: &AdaptiveMutex<()>, _: impl Cells<()>, _: usize) {
        if !mutex.try_fast::<M>() {
            M::doorway();
            mutex.lock_contended::<M>(None);
        }
    }

    #[inline]
    fn unlock(mutex: &AdaptiveMutex<()>, _: impl Cells<()>, _: usize, (): ()) {
        TimedLock::<M>::unlock(&mutex);
    }
}
