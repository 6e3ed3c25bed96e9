//! Charging the waiting to the stacks that caused it.
//!
//! A hold is to blame for the waiting that went on while it lasted, and that is charged to the call
//! that took the lock. For a hold that is timed, the object's [`Queue`] tells how much that was.
//!
//! Most holds of a busy thread are not timed. Those are sampled by the *tick*, a word that waiters
//! and readers set to the time now and then. A hold that sees it change stands for the time since the
//! tick before. So a long hold is seldom missed, however many short ones there are.

use locks_profile_layout::{DEPTH, Frames, Kind, Role};

use crate::caller::Caller;
use crate::hooks::Object;
use crate::local::Me;
use crate::queue::{Queue, Waited};
use crate::{notes, unwind};

const WALK_INTERVAL: u64 = 500_000;

/// What is known of the start of a hold.
#[derive(Clone, Copy)]
pub enum Start {
    /// The waiting up to then.
    Timed(Waited),
    /// It came after the tick at this time.
    After(u64),
}

/// The call that is to blame.
pub enum Culprit<'a> {
    Walked(&'a Frames<DEPTH>),
    /// The rest of its stack is that of the release. So is all of it, if the caller is unknown.
    Called(Caller),
}

fn queue(me: Me, address: u64) -> Option<&'static Queue> {
    notes::find(address).map(|notes| notes.queue(me))
}

/// The caller begins to wait for the object at `address`.
#[inline]
pub fn joins(me: Me, address: u64, now: u64) {
    notes::of(address).queue(me).join(now);
    me.local.queued.set(address);
}

/// The caller's wait is over.
#[inline]
pub fn leaves(me: Me, now: u64, succeeded: bool) {
    if let address @ 1.. = me.local.queued.take() {
        queue(me, address).inspect(|queue| queue.leave(now, !succeeded));
    }
}

/// The waiting for the object at `address` so far.
pub fn waited(me: Me, address: u64, now: u64) -> Waited {
    queue(me, address).map_or(Waited::NONE, |queue| queue.waited(now))
}

/// How many threads wait for it now.
pub fn waiters(me: Me, address: u64) -> u64 {
    queue(me, address).map_or(0, Queue::waiters)
}

/// The waiting that the caller's hold has caused, in nanoseconds.
pub fn owed(me: Me, object: Object<'_>, start: Start, now: u64) -> u64 {
    let Some(queue) = queue(me, object.address) else { return 0 };
    let unsettled = queue.unsettled(now);
    let owed = match start {
        Start::Timed(before) => queue.waited(now).since(before),
        Start::After(tick) => {
            unsettled.min(now.saturating_sub(tick).saturating_mul(queue.waiters().max(1)))
        }
    };
    // Those who hold a lock together are each to blame.
    if owed != 0 && matches!(object.kind, Kind::Mutex | Kind::SpinLock) {
        queue.settle(owed.min(unsettled));
    }
    me.region.header.nanos(0, owed)
}

/// The caller gives a signal, and is to blame for the waiting since the last one.
#[inline]
pub fn signals(me: Me, queue: &Queue, now: u64, record: impl FnOnce() -> u32) {
    if queue.waiters() != 0 {
        let owed = queue.unsettled(now);
        queue.settle(owed);
        charge(
            me,
            record(),
            me.region.header.nanos(0, owed),
            Culprit::Called(Caller::UNKNOWN),
            now,
        );
    }
}

/// Charges `owed` nanoseconds, at once if that takes no walk or the thread's allowance permits one.
#[inline(never)]
pub fn charge(me: Me, record: u32, owed: u64, culprit: Culprit<'_>, now: u64) {
    let mut buffer = [0; DEPTH];
    let (places, weight) = match culprit {
        Culprit::Walked(stack) => (stack.read(&mut buffer), owed),
        Culprit::Called(caller) => {
            let exactly = me.local.holder_walks.take(now, WALK_INTERVAL);
            let weight = if exactly { Some(owed) } else { me.local.blame.incur(owed, now) };
            let Some(weight) = weight else { return };
            (unwind::walk_as_from(me.region, caller, &mut buffer), weight)
        }
    };
    me.region.charge(record, Role::Holder, places, weight);
}
