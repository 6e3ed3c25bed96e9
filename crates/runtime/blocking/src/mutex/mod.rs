//! The default lock: glibc's futex mutex, with learned spinning and a reservation that lapses.
//!
//! The *word* alone excludes, and the kernel keeps the queue of sleepers. No thread becomes the
//! holder but by its own atomic step, so one that stops while it waits holds nothing.
//!
//! ```text
//!  lock ── free, and not reserved? ── yes ─────────────────────────────────────────▶ HOLDS IT
//!              │ no                                                                   ▲  ▲
//!              ▼                                                                      │  │
//!   a heavy user, on a lock whose ── yes ──▶ sleeps at the GATE, and then as its      │  │
//!   users take turns?                        head watches the lock for one turn       │  │
//!              │ no                                │      ▲                           │  │
//!              ▼                                   │      │ a heavy user, once        │  │
//!   spins, if that has been paying ◀───────────────┘ ─────┴── sees it free ───────────┘  │
//!              ▼                                                                         │
//!   ┌─▶ if overdue, claims the RESERVATION                                               │
//!   │          ├── free ─────────────────────────────────────────────────────────────────┤
//!   │          ├── reserved for another ──▶ wakes that one, and waits for its window ────┘
//!   │          ▼ held
//!   └── marks the WORD, sleeps on it until an unlock, and spins again
//! ```
//!
//! `compete.rs` has the first two steps, `gate.rs` the gate and `reservation.rs` the reservation.
//! A light user with a running holder gets no further than the spin, and otherwise sleeps on the word
//! as in glibc. Eventual fairness follows WebKit's `WTF::Lock` and Go's `sync.Mutex`, and the gate is
//! what Dice and Kogan (2019) call concurrency restriction.

pub(crate) mod compete;
mod gate;
mod reservation;

use locks_compose::Numbered;
use locks_policy::tuning::{BACKSTOP, SAMPLE};
use locks_primitives::{
    Acquire, Algorithm, Anonymous, Break, Cells, Continue, Ids, Lock, Register, Relaxed, Release,
    Shared, shared,
};

use crate::adapters::TimedLock;
use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Backstop, Limit, Os, expired, time_left};
use crate::policy::{Contended, Policy};
pub use gate::Gate;
use reservation::{CLAIMANTS, Reservation};

/// The default lock. It spins with a back-off that it learns, and then sleeps.
///
/// Threads that hammer it take turns, and one that uses it lightly goes ahead of them. Newcomers may
/// barge, but about once a millisecond they give way to the longest waiter. So it is starvation-free,
/// provided that the scheduler sooner or later runs that waiter within 3 ms of waking it; `try_lock`
/// does not give way. It needs no ids and never allocates, and it sleeps whichever way of waiting is
/// chosen.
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
        reservation: Reservation,
        /// The count of unlocks, from which waiters learn how busy the mutex is. Only the holder
        /// writes it.
        passages: Register<u32>,
    }
}

const FREE: u32 = 0;
const HELD: u32 = 1;
const MARKED: u32 = 2;

// What a waiter carries from one round to the next.
/// It has been asleep. Others may then be asleep without a mark, so it must take the mutex as `MARKED`.
const SLEPT: u8 = 1;
/// An unlock that it waited for has come and gone.
const LOST: u8 = 2;
/// If it leaves now, a sleeper may be left without a mark.
const OWES_WAKE: u8 = 4;

#[inline]
fn taken_as(flags: u8) -> u32 {
    if flags & SLEPT != 0 { MARKED } else { HELD }
}

type Arrival<M> = <<M as Os>::Policy as Policy>::Arrival;

impl<Fields> AdaptiveMutex<Fields> {
    /// The fast path of `lock`: one atomic instruction, or none while the process has one thread.
    #[inline]
    pub fn try_fast<M: Os>(&self) -> bool {
        if M::single_threaded() {
            // The path without an atomic instruction can best afford a jump.
            std::hint::cold_path();
            let is_free = M::read(&self.word, Acquire) == FREE;
            if is_free {
                M::write(&self.word, HELD, Relaxed);
            }
            // Keeps the critical section after the write, as a signal handler sees them.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            return is_free;
        }
        !self.reservation.is_made::<M>() && self.take::<M>(HELD)
    }

    /// This is an atomic instruction even when it fails, and so a barrier on x86-64.
    /// Programs count on that: they publish a job, fail a try, and leave the job to the holder.
    #[inline]
    fn take<M: Os>(&self, state: u32) -> bool {
        M::compare_and_swap(&self.word, FREE, state, Acquire).is_ok()
    }

    /// Gives true with the mutex, false if it is free but another's turn, and nothing if it is held.
    #[inline]
    fn attempt<M: Os>(&self, stamp: u32, flags: u8, is_light: impl Fn() -> bool) -> Option<bool> {
        if M::read(&self.word, Relaxed) != FREE {
            None
        } else if !self.reservation.admits::<M>(stamp, flags & SLEPT != 0, is_light) {
            Some(false)
        } else {
            self.take::<M>(taken_as(flags)).then_some(true)
        }
    }

    #[inline]
    fn spin<M: Os>(
        &self,
        arrival: &mut Arrival<M>,
        stamp: u32,
        flags: u8,
        limit: Limit<M>,
    ) -> bool {
        let attempt = |is_light| self.attempt::<M>(stamp, flags, || is_light);
        M::Policy::spin(arrival, time_left::<M>(limit), attempt) == Some(true)
    }

    /// The rest of `lock`. Gives false at the limit.
    #[cold]
    #[inline(never)]
    pub fn lock_contended<M: Os>(&self, limit: Limit<M>) -> bool {
        let mut arrival = M::Policy::arrive(&self.watched::<M>());
        if limit.is_none() {
            M::Policy::stand_back(&self.watched::<M>(), &mut arrival);
        }
        self.spin::<M>(&mut arrival, 0, 0, limit)
            || limit.is_none()
                && M::Policy::wait_out_holder(&self.watched::<M>(), &mut arrival)
                && self.spin::<M>(&mut arrival, 0, 0, limit)
            || self.wait::<M>(&mut arrival, limit)
    }

    /// Nothing here needs undoing, so a thread may be cancelled or jump out at any point.
    #[inline(never)]
    fn wait<M: Os>(&self, arrival: &mut Arrival<M>, limit: Limit<M>) -> bool {
        let (stamp, backstop) = (M::Policy::stamp(arrival), Backstop::new::<M>(BACKSTOP));
        let taken = M::repeat(0, |flags: u8| {
            if M::Policy::is_overdue(&self.watched::<M>(), arrival, flags & LOST != 0) {
                self.reservation.claim::<M>(arrival);
            }
            match M::summarize(|| self.attempt::<M>(stamp, flags, || M::Policy::is_light(arrival)))
            {
                Some(true) => return Break(true),
                _ if expired::<M>(limit) => return Break(self.give_up::<M>(flags)),
                Some(false) => {
                    let word = Futex::of(&self.word);
                    let has_lapsed = self.reservation.give_way::<M>(word, stamp, limit);
                    let taken = has_lapsed && self.take::<M>(taken_as(flags));
                    return if taken { Break(true) } else { Continue(flags | LOST) };
                }
                None => {}
            }
            let flags = M::summarize(|| self.sleep::<M>(stamp, flags, limit, backstop));
            let was_called = flags & (LOST | OWES_WAKE) == LOST | OWES_WAKE;
            match was_called && self.spin::<M>(arrival, stamp, flags, limit) {
                true => Break(true),
                false => Continue(flags),
            }
        });
        self.reservation.finish::<M>(stamp);
        M::Policy::depart(arrival);
        taken
    }

    /// Marks the word and sleeps, unless the mutex is free. Gives the waiter's new flags.
    fn sleep<M: Os>(&self, stamp: u32, flags: u8, limit: Limit<M>, backstop: Backstop) -> u8 {
        if M::rmw(&self.word, Relaxed, |word| (word == HELD).then_some(MARKED)) == FREE {
            return flags;
        }
        self.reservation.note_sleeper::<M>();
        let bits = if self.reservation.is_claimed_by::<M>(stamp) { ALL } else { !CLAIMANTS };
        // The timer is for the sleepers behind a woken thread that never runs.
        let sleep = Sleep::until(limit).with(Timer::Rescue(backstop.nanos::<M>())).on(bits);
        match M::Kernel::futex_wait(&self.word, MARKED, sleep) {
            Wake::Woken => SLEPT | LOST | OWES_WAKE,
            Wake::Changed => flags | LOST | OWES_WAKE,
            Wake::TimedOut => flags & !OWES_WAKE | SLEPT,
            Wake::Interrupted | Wake::Timer => flags & !LOST | SLEPT | OWES_WAKE,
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

    /// Unlocks, and gives false if the mutex was free. It may be freed as soon as the word is.
    #[inline]
    pub fn release<M: Os>(&self) -> bool {
        #[cold]
        #[inline(never)]
        fn finish<M: Os>(futex: Futex, word: u32, is_sample: bool) -> bool {
            if word > HELD {
                M::Kernel::futex_wake(futex, 1, ALL);
            }
            if is_sample {
                M::Policy::sample(futex.address());
            }
            word != FREE
        }

        let futex = Futex::of(&self.word);
        let (word, is_sample) = self.free_the_word::<M>();
        word == HELD && !is_sample || finish::<M>(futex, word, is_sample)
    }

    /// Gives what the word was, and whether the policy wants to hear of this passage.
    #[inline]
    fn free_the_word<M: Os>(&self) -> (u32, bool) {
        if M::single_threaded() {
            std::hint::cold_path();
            let word = M::read(&self.word, Relaxed);
            M::write(&self.word, FREE, Release);
            return (word, false);
        }
        let mut passages = 1;
        if M::COUNTS_PASSAGES {
            passages = M::read(&self.passages, Relaxed).wrapping_add(1);
            M::write(&self.passages, passages, Relaxed);
        }
        (M::swap(&self.word, FREE, Release), passages.is_multiple_of(SAMPLE))
    }

    #[inline]
    fn watched<M: Os>(&self) -> impl Contended {
        let passages = || if M::COUNTS_PASSAGES { M::read(&self.passages, Relaxed) } else { 0 };
        (self.word.address(), passages, || M::read(&self.word, Relaxed) != FREE)
    }
}

impl<M: Os, Fields> TimedLock<M> for &AdaptiveMutex<Fields> {
    #[inline]
    fn lock(&self, limit: Limit<M>) -> bool {
        self.try_fast::<M>() || self.lock_contended::<M>(limit)
    }

    #[inline]
    fn try_lock(&self) -> bool {
        !self.reservation.is_offered::<M>() && self.take::<M>(HELD)
    }

    #[inline]
    fn unlock(&self) {
        self.release::<M>();
    }

    #[inline]
    fn unlock_in_turn(&self) {
        match M::read(&self.word, Relaxed) == MARKED && self.reservation.is_due::<M>() {
            true => TimedLock::<M>::unlock_fair(self),
            false => TimedLock::<M>::unlock(self),
        }
    }

    /// The offer comes first, as the mutex may be freed once it is released.
    #[cold]
    fn unlock_fair(&self) {
        if M::read(&self.word, Relaxed) == MARKED || self.reservation.may_have_sleepers::<M>() {
            self.reservation.offer::<M>(|| {
                // Whoever is woken marks the word again.
                M::swap(&self.word, HELD, Relaxed);
                M::Kernel::futex_wake(Futex::of(&self.word), 1, ALL) != 0
            });
        }
        self.release::<M>();
        M::Policy::about_to_block(self.word.address());
    }

    #[inline]
    fn is_locked(&self) -> bool {
        M::read(&self.word, Relaxed) != FREE || self.reservation.is_offered::<M>()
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
