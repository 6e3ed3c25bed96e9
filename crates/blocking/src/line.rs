//! Starvation-free waiting, with time-outs, for anything that can be tried and released.
//!
//! Waiters queue in the lot. Only the first competes with running threads, and the rest sleep.
//! When it has been first for a millisecond it wishes for a hand-over, and the next unlock gives it
//! the lock without releasing it. Counting from when it became first, and not from its arrival,
//! rations hand-overs: a crowd of overdue threads cannot turn the lock into a convoy.

use locks_primitives::{Break, Continue, Relaxed, Value};

use crate::lot::{Claimed, Queue, Waiter, Wish};
use crate::os::{Os, Terms};

/// How a wait in line ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    TimedOut,
    Taken,
    Handed,
}

impl Value for Entry {
    type Word = u8;

    fn encode(self) -> u64 {
        self as u64
    }

    fn decode(code: u64) -> Entry {
        match code {
            0 => Entry::TimedOut,
            1 => Entry::Taken,
            _ => Entry::Handed,
        }
    }
}

/// Waits for the lock at `key`. `try_take` is one try, `spin` is as many as seem worthwhile, and
/// `unlock` gives back a lock that was handed to a cancelled thread.
pub(crate) fn wait<M: Os>(
    key: usize,
    terms: &Terms<M>,
    try_take: impl Fn() -> bool,
    spin: impl Fn() -> bool,
    unlock: impl Fn(),
) -> Entry {
    M::with_waiter(|me| {
        let withdraw = || {
            if give_up::<M>(key, me) == Entry::Handed {
                unlock();
            }
        };
        // SAFETY: every way out of this closure, and `withdraw`, removes the waiter or has seen
        // its grant.
        let first = Queue::<M>::with(key, |queue| unsafe { queue.push(me) });
        if !first && !me.await_news(terms, &withdraw) {
            return give_up::<M>(key, me);
        }
        let due = M::patience();
        M::repeat((), |()| {
            if me.is_granted::<M>() {
                return Break(Entry::Handed);
            }
            if !M::has_rung(due) && spin() {
                return Break(leave_holding::<M>(key, me));
            }
            let wish = if M::has_rung(due) { Wish::HandOver } else { Wish::Nudge };
            if terms.expired() || !make_wish::<M>(key, me, wish) {
                return Break(give_up::<M>(key, me));
            }
            // Orders the wish before the try: an unlock that the try misses sees the wish.
            M::fence();
            let mut taken = false;
            let settled = M::linger(|| {
                taken = try_take();
                taken || me.has_news::<M>()
            });
            if taken {
                return Break(leave_holding::<M>(key, me));
            }
            if !settled {
                // It need not wake when it falls due: only an unlock lets anyone overtake it.
                me.sleep(terms, Some(due), &withdraw);
            }
            Continue(())
        })
    })
}

/// Gives false if the lock is being handed to the waiter already.
fn make_wish<M: Os>(key: usize, me: &Waiter, wish: Wish) -> bool {
    Queue::<M>::with(key, |queue| {
        let queued = queue.contains(me);
        if queued {
            queue.make_wish(me, wish);
        }
        queued
    })
}

/// The next in line can sleep on: our own unlock will nudge it.
fn leave_holding<M: Os>(key: usize, me: &Waiter) -> Entry {
    Queue::<M>::with(key, |queue| {
        queue.remove(me);
        queue.set_first_wish(Wish::Nudge);
    });
    Entry::Taken
}

/// Leaves the line, unless the lock is being handed to the waiter already.
fn give_up<M: Os>(key: usize, me: &Waiter) -> Entry {
    let left = me.withdraw_with::<M>(key, |queue| {
        let first = queue.is_first(me);
        queue.remove(me);
        if first {
            queue.nudge_first();
        }
    });
    if left { Entry::TimedOut } else { Entry::Handed }
}

/// Gives the lock to an overdue waiter if `may_hand_over`, or else calls `release` and nudges
/// whoever asked for it. Nothing after `release` touches the lock, which may then be freed.
#[inline]
pub(crate) fn unlock<M: Os>(key: usize, may_hand_over: bool, release: impl FnOnce()) {
    match M::read(M::attention(key), Relaxed) {
        attention if attention != 0 && may_hand_over => unlock_wished::<M>(key, attention, release),
        _ => release_and_nudge::<M>(key, release),
    }
}

/// Takes over the whole unlock, so that the fast path keeps no register across a call.
#[cold]
#[inline(never)]
fn unlock_wished<M: Os>(key: usize, attention: usize, release: impl FnOnce()) {
    if !(Wish::HandOver.may_be_in(attention, key) && hand_over::<M>(key, true)) {
        release_and_nudge::<M>(key, release);
    }
}

#[inline]
fn release_and_nudge<M: Os>(key: usize, release: impl FnOnce()) {
    release();
    // Orders the release before the look for wishes, as far as `Os::light_fence` promises.
    M::light_fence();
    let attention = M::read(M::attention(key), Relaxed);
    if attention != 0 {
        nudge::<M>(key, attention);
    }
}

/// Gives the lock, which the caller holds, to the longest waiter, and says whether it did.
pub(crate) fn hand_over<M: Os>(key: usize, only_if_due: bool) -> bool {
    let heir = Queue::<M>::with(key, |queue| {
        if only_if_due && queue.first_wish() != Wish::HandOver {
            return Claimed::NOBODY;
        }
        let heir = queue.claim(1);
        queue.set_first_wish(Wish::Nudge);
        heir
    });
    heir.grant::<M>() != 0
}

#[cold]
#[inline(never)]
fn nudge<M: Os>(key: usize, attention: usize) {
    if !Wish::Nudge.may_be_in(attention, key) && !Wish::HandOver.may_be_in(attention, key) {
        return;
    }
    Queue::<M>::with(key, |queue| match queue.first_wish() {
        Wish::Nothing => {}
        // One wake-up at a time: later unlocks find no wish and take the fast path.
        Wish::Nudge => {
            queue.set_first_wish(Wish::Nothing);
            queue.nudge_first();
        }
        // It came too late for this unlock, and stands for the next.
        Wish::HandOver => queue.nudge_first(),
    });
}
