//! The default lock's fairness: a reservation that lapses. It has no bearing on exclusion.
//!
//! ```text
//!          an overdue waiter         the ration              an overdue waiter finds
//!          claims                    allows a turn           that it still stands
//!   OPEN ─────────────▶ CLAIMED ─────────────────▶ RESERVED ─────────────────────────▶ STRICT
//!    ▲              (an older waiter takes over any of the three)   │                     │
//!    └────── the claimant takes the mutex, leaves, or lets its window pass ───────────────┘
//! ```
//!
//! Heavy users give way to a reservation, and light ones only once it is strict. So a claimant that
//! cannot get a core seldom holds up a light user, and light users still starve nobody.

use locks_policy::tuning::{EPOCH, TURN};
use locks_primitives::{Register, Relaxed, shared};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Limit, Os};
use crate::policy::Policy;

shared! {
    /// Whose turn is next.
    pub struct Reservation {
        /// When the next reservation may be made, in the policy's own terms, which keep the lowest
        /// bit set. That bit says that somebody has slept since a fair unlock last found nobody.
        /// Any value is harmless, so in a pthread mutex it lies where glibc may count its spins.
        next_turn: Register<u32>,
        /// Zero if nobody has claimed it. Those who give way sleep on this word.
        ///
        /// | Bits  | Meaning                                                   |
        /// |-------|-----------------------------------------------------------|
        /// | 0     | `RESERVED`: heavy users stay out.                         |
        /// | 1     | `STRICT`: so do light ones.                               |
        /// | 2..4  | The level of the window, for which they do.               |
        /// | 4..32 | The stamp of the claimant's arrival, or `ANY_SLEEPER`.    |
        claim: Register<u32>,
    }
}

const RESERVED: u32 = 1;
const STRICT: u32 = 2;
const LEVEL_SHIFT: u32 = 2;
const STAMP_SHIFT: u32 = 4;
const ANY_SLEEPER: u32 = 1;

/// The low bits that a fair unlock leaves. It was asked for, so its window is long: about 200 ms.
const OFFERED: u32 = 3 << LEVEL_SHIFT | STRICT | RESERVED;
/// The whole claim that it leaves if there was none.
const OFFER: u32 = ANY_SLEEPER << STAMP_SHIFT | OFFERED;

/// The futex bit that, among the mutex's sleepers, only claimants have.
pub const CLAIMANTS: u32 = 1;

/// A missed turn is followed by this many windows without one, which bounds what a slow or dead
/// claimant costs the others.
const WINDOWS_AFTER_A_LAPSE: u64 = 20;

/// 0.2, 0.8 and 3.2 ms for a claimant's three levels.
fn window(claim: u32) -> u64 {
    if is_offered(claim) { EPOCH << 10 } else { EPOCH << (2 * (claim >> LEVEL_SHIFT & 3)) }
}

#[inline]
fn is_offered(claim: u32) -> bool {
    claim % (1 << STAMP_SHIFT) == OFFERED
}

impl Reservation {
    #[inline]
    pub fn is_made<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.claim, Relaxed) & RESERVED != 0)
    }

    /// Whether a fair unlock has left the mutex to a sleeper.
    #[inline]
    pub fn is_offered<M: Os>(&self) -> bool {
        M::summarize(|| is_offered(M::read(&self.claim, Relaxed)))
    }

    /// Whether the ration allows a turn.
    #[cold]
    pub fn is_due<M: Os>(&self) -> bool {
        M::Policy::turn_is_due(&self.next_turn)
    }

    pub fn is_claimed_by<M: Os>(&self, stamp: u32) -> bool {
        M::summarize(|| M::read(&self.claim, Relaxed) >> STAMP_SHIFT == stamp)
    }

    /// Whether the waiter with this stamp, or with zero a newcomer, may take the mutex.
    #[inline]
    pub fn admits<M: Os>(&self, stamp: u32, has_slept: bool, is_light: impl Fn() -> bool) -> bool {
        M::summarize(|| {
            let claim = M::read(&self.claim, Relaxed);
            claim & RESERVED == 0
                || claim >> STAMP_SHIFT == stamp
                || claim == OFFER && has_slept
                || claim & STRICT == 0 && is_light()
        })
    }

    /// Claims the turn unless an older waiter has, and reserves it for either if one is due. A
    /// claimant may be asleep or gone, so it cannot be left to do that itself.
    pub fn claim<M: Os>(&self, arrival: &mut <M::Policy as Policy>::Arrival) {
        let stamp = M::Policy::stamp(arrival);
        let is_first = |arrival: &_, seen| {
            seen == 0 || seen == OFFER || M::Policy::came_before(arrival, seen >> STAMP_SHIFT)
        };
        let mine = stamp << STAMP_SHIFT | M::Policy::window(arrival) << LEVEL_SHIFT;
        M::summarize(|| {
            // It must not give up after a failure, or younger waiters could get in before each try.
            let seen = M::rmw(&self.claim, Relaxed, |seen| {
                let claim = match is_first(arrival, seen) {
                    true if is_offered(seen) => stamp << STAMP_SHIFT | OFFERED,
                    true => mine | seen & (RESERVED | STRICT),
                    false if seen & RESERVED != 0 => seen | STRICT,
                    false => seen,
                };
                // Without a ration, a crowd of overdue threads would become a convoy.
                let is_due = claim & RESERVED == 0 && M::Policy::turn_is_due(&self.next_turn);
                Some(if is_due { claim | RESERVED } else { claim }).filter(|&claim| claim != seen)
            });
            if is_first(arrival, seen) {
                M::Policy::widen_window(arrival);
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
                if M::compare_and_swap(&self.claim, seen, 0, Relaxed).is_ok() {
                    self.ended::<M>(seen, WINDOWS_AFTER_A_LAPSE * window);
                }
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
                self.ended::<M>(seen, TURN);
            }
        });
    }

    /// Notes that the caller, who has marked the word, is about to sleep.
    pub fn note_sleeper<M: Os>(&self) {
        M::summarize(|| {
            _ = M::rmw(&self.next_turn, Relaxed, |seen| (seen & 1 == 0).then_some(seen | 1))
        });
    }

    /// Whether somebody may be asleep. The word does not tell while a woken waiter is on its way.
    #[inline]
    pub fn may_have_sleepers<M: Os>(&self) -> bool {
        M::summarize(|| M::read(&self.next_turn, Relaxed) & 1 != 0)
    }

    /// Reserves the mutex for the claimant. If there is none, that is for any sleeper while `wake`
    /// runs, and after it if it woke one.
    pub fn offer<M: Os>(&self, wake: impl FnOnce() -> bool) {
        let offer = |seen| Some(if seen == 0 { OFFER } else { seen | OFFERED });
        M::summarize(|| _ = M::rmw(&self.claim, Relaxed, offer));
        M::write(&self.next_turn, 0, Relaxed);
        if wake() {
            self.note_sleeper::<M>();
        } else if M::compare_and_swap(&self.claim, OFFER, 0, Relaxed).is_ok() {
            M::Kernel::futex_wake(Futex::of(&self.claim), ALL, ALL);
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
