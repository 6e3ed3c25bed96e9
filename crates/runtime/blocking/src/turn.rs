//! The default lock's fairness: a reservation that lapses. It has no bearing on exclusion.
//!
//! ```text
//!          an overdue waiter claims           the ration allows a turn
//!   OPEN ─────────────────────────▶ CLAIMED ───────────────────────────▶ RESERVED
//!    ▲                        (an older waiter takes over either)            │
//!    └────── the claimant takes the mutex, leaves, or lets its window pass ──┘
//! ```

use locks_primitives::{Register, Relaxed, shared};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Limit, Os};
use crate::policy::Policy;

shared! {
    /// Whose turn is next.
    pub struct Turn {
        /// When the next reservation may be made, in the policy's own terms. Any value is harmless,
        /// so in a pthread mutex it lies where glibc's own code may write its count of spins.
        next_turn: Register<u32>,
        /// Zero if nobody has claimed it. Those who give way sleep on this word.
        ///
        /// | Bits  | Meaning                                                   |
        /// |-------|-----------------------------------------------------------|
        /// | 0     | `RESERVED`: the others stay out.                          |
        /// | 1..4  | The level of the window, for which they do.               |
        /// | 4..32 | The stamp of the claimant's arrival, or `ANY_SLEEPER`.    |
        claim: Register<u32>,
    }
}

const RESERVED: u32 = 1;
const LEVEL_SHIFT: u32 = 1;
const STAMP_SHIFT: u32 = 4;
const ANY_SLEEPER: u32 = 1;

/// The low bits that a fair unlock leaves. It was asked for, so its window is long: about 200 ms.
const OFFERED: u32 = 5 << LEVEL_SHIFT | RESERVED;
/// The whole claim that it leaves if there was none.
const OFFER: u32 = ANY_SLEEPER << STAMP_SHIFT | OFFERED;

/// The futex bit that, among the mutex's sleepers, only claimants have.
pub const CLAIMANTS: u32 = 1;

/// The nanoseconds between turns. Without a ration, a crowd of overdue threads becomes a convoy.
const BETWEEN_TURNS: u64 = 1_000_000;
/// A missed turn is followed by this many windows without one, which bounds what a slow or dead
/// claimant costs the others.
const WINDOWS_AFTER_A_LAPSE: u64 = 20;

/// 0.2, 0.8 and 3.2 ms for a claimant's three levels.
fn window(claim: u32) -> u64 {
    200_000 << (2 * (claim >> LEVEL_SHIFT & 7))
}

#[inline]
fn is_offered(claim: u32) -> bool {
    claim % (1 << STAMP_SHIFT) == OFFERED
}

fn offered(claim: u32) -> u32 {
    claim >> STAMP_SHIFT << STAMP_SHIFT | OFFERED
}

impl Turn {
    #[inline]
    pub fn is_reserved<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.claim, Relaxed) & RESERVED != 0)
    }

    /// Whether a fair unlock has left the mutex to a sleeper.
    #[inline]
    pub fn is_offered<M: Os>(&self) -> bool {
        M::summarize(|| is_offered(M::read(&self.claim, Relaxed)))
    }

    pub fn is_claimed_by<M: Os>(&self, stamp: u32) -> bool {
        M::summarize(|| M::read(&self.claim, Relaxed) >> STAMP_SHIFT == stamp)
    }

    /// Whether the waiter with this stamp, or with zero a newcomer, may take the mutex.
    #[inline]
    pub fn admits<M: Os>(&self, stamp: u32, has_slept: bool) -> bool {
        M::summarize(|| {
            let claim = M::read(&self.claim, Relaxed);
            claim & RESERVED == 0 || claim >> STAMP_SHIFT == stamp || claim == OFFER && has_slept
        })
    }

    /// Claims the turn unless an older waiter has, and reserves it for either if one is due. A
    /// claimant may be asleep or gone, so it cannot be left to do that itself.
    ///
    /// `level` is that of the caller's next window, which grows with each of its claims.
    pub fn claim<M: Os>(&self, arrival: &mut <M::Policy as Policy>::Arrival, level: &mut u32) {
        let mine = M::Policy::stamp(arrival) << STAMP_SHIFT | *level << LEVEL_SHIFT;
        let is_first = |arrival: &_, seen| {
            seen == 0 || seen == OFFER || M::Policy::came_before(arrival, seen >> STAMP_SHIFT)
        };
        M::summarize(|| {
            // It must not give up after a failure, or younger waiters could get in before each try.
            let seen = M::rmw(&self.claim, Relaxed, |seen| {
                let claim = match is_first(arrival, seen) {
                    true if is_offered(seen) => offered(mine),
                    true => mine | seen & RESERVED,
                    false => seen,
                };
                let is_due = claim & RESERVED == 0 && M::Policy::turn_is_due(&self.next_turn);
                Some(if is_due { claim | RESERVED } else { claim }).filter(|&claim| claim != seen)
            });
            if is_first(arrival, seen) {
                *level = M::Policy::next_window(arrival);
            }
        });
    }

    /// Wakes the claimant of a free mutex, and waits until it has come or its window has passed. In
    /// the last case it gives true, and the caller tries for the mutex whatever is claimed next.
    pub fn give_way<M: Os>(&self, mutex: Futex, stamp: u32, limit: Limit<M>) -> bool {
        M::summarize(|| {
            let seen = M::read(&self.claim, Relaxed);
            if seen & RESERVED == 0 || seen >> STAMP_SHIFT == stamp {
                return false;
            }
            // An unlock wakes whoever is first in the kernel's queue, and knows nothing of turns.
            M::Kernel::futex_wake(mutex, ALL, CLAIMANTS);
            let sleep = Sleep::until(limit).with(Timer::Lapse(window(seen)));
            // Signals may come faster than the window, and must not restart it.
            let wake = M::Kernel::futex_wait(&self.claim, seen, sleep);
            let has_lapsed = matches!(wake, Wake::Timer | Wake::Interrupted);
            if has_lapsed {
                let window = window(if is_offered(seen) { 0 } else { seen });
                self.end::<M>(seen, WINDOWS_AFTER_A_LAPSE * window);
            }
            has_lapsed
        })
    }

    /// Withdraws the claim of a waiter that has taken the mutex, or has given up. Either way it ends
    /// an offer, for which it may have been the one woken.
    pub fn finish<M: Os>(&self, stamp: u32) {
        let is_mine = |claim| claim >> STAMP_SHIFT == stamp || claim == OFFER;
        M::summarize(|| {
            let seen = M::rmw(&self.claim, Relaxed, |seen| is_mine(seen).then_some(0));
            if is_mine(seen) {
                self.ended::<M>(seen, BETWEEN_TURNS);
            }
        });
    }

    /// Reserves the mutex for the claimant. If there is none, that is for any sleeper while `unlock`
    /// runs, and after it if it woke one.
    pub fn offer<M: Os>(&self, unlock: impl FnOnce() -> bool) {
        let offer = |seen| Some(if seen == 0 { OFFER } else { offered(seen) });
        M::summarize(|| _ = M::rmw(&self.claim, Relaxed, offer));
        if !unlock() {
            self.end::<M>(OFFER, 0);
        }
    }

    /// Removes the claim `seen`, unless it has changed.
    fn end<M: Os>(&self, seen: u32, pause: u64) {
        if M::compare_and_swap(&self.claim, seen, 0, Relaxed).is_ok() {
            self.ended::<M>(seen, pause);
        }
    }

    /// If the claim that is gone was a turn, the next comes no sooner than `pause` nanoseconds from now.
    fn ended<M: Os>(&self, claim: u32, pause: u64) {
        if claim & RESERVED != 0 {
            M::Policy::ration(&self.next_turn, pause);
            M::Kernel::futex_wake(Futex::of(&self.claim), ALL, ALL);
        }
    }
}
