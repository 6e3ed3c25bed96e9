//! What a thread does between accesses: computing, pausing and polling.

use super::{Activity, Time, World, suspend, take_turn, with};

/// Pre-emption waits for the end of a computation that is no longer than this.
const UNINTERRUPTED: Time = 1_000_000;

/// Spends CPU time that needs no shared memory. It overlaps the writes that are still buffered.
#[inline]
pub(crate) fn compute(time: Time) {
    let mut left = with(|world| {
        let thread = &mut world.threads[world.me];
        let hidden = time.min(thread.buffered);
        (thread.buffered, thread.speculated, thread.waited) = (thread.buffered - hidden, 0, true);
        time - hidden
    });
    while left > UNINTERRUPTED {
        take_turn();
        left -= stay(Activity::Computing, left).min(left);
    }
    with(|world| world.now += left);
}

/// Stays on the core for `time`, or until something interrupts. Gives the time that passed.
fn stay(activity: Activity, time: Time) -> Time {
    let began = with(|world| {
        let until = world.now.saturating_add(time).min(world.cores[world.core].preempt_at);
        let thread = &mut world.threads[world.me];
        (thread.activity, thread.staying_since) = (activity, world.now);
        world.agenda.set(world.me, until.max(world.now));
        world.now
    });
    suspend();
    with(|world| {
        world.threads[world.me].activity = Activity::Running;
        world.now - began
    })
}

/// Calls `lock`, and gives the time that it took. If it went straight through, the core has
/// meanwhile begun to fetch the data that it reads next.
#[inline]
pub(crate) fn acquire(lock: impl FnOnce()) -> Time {
    let asked = with(|world| {
        (world.threads[world.me].waited, world.threads[world.me].speculated) = (false, 0);
        world.now
    });
    lock();
    with(|world| {
        let (thread, took) = (&mut world.threads[world.me], world.now - asked);
        thread.speculated = if thread.waited { 0 } else { took };
        took
    })
}

/// The time, at the cost of reading a clock.
pub(crate) fn read_clock() -> Time {
    with(|world| {
        world.spend(world.times.clock);
        world.now
    })
}

/// Waits for the buffered writes.
pub(crate) fn fence() {
    with(|world| world.spend(world.times.atomic));
}

/// Calls `attempt` at once and then after each `period`, until it gives a value or the time `until`.
///
/// If an attempt only reads, then so would the next, with the same result. So the thread stays as
/// it is until one of those lines is taken from it, and a long spin is a single event.
pub(crate) fn poll<R>(
    until: Time,
    period: Time,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    loop {
        take_turn();
        with(|world| {
            let thread = &mut world.threads[world.me];
            thread.lines_read.clear();
            thread.only_read = true;
        });
        let result = attempt();
        let (unchanged, left) =
            with(|world| (world.would_read_the_same(), until.saturating_sub(world.now)));
        if result.is_some() || left == 0 {
            return result;
        }
        with(|world| world.threads[world.me].waited = true);
        let period = with(|world| world.jitter(period));
        if unchanged {
            with(|world| world.threads[world.me].period = period);
            stay(Activity::Polling, left.next_multiple_of(period));
        } else {
            compute(period);
        }
    }
}

impl World {
    fn would_read_the_same(&mut self) -> bool {
        let thread = &mut self.threads[self.me];
        let is_held = |&line: &usize| self.lines[line].holders.contains(self.core);
        let only_read = std::mem::take(&mut thread.only_read);
        if only_read {
            thread.buffered = 0;
        }
        only_read && !thread.lines_read.is_empty() && thread.lines_read.iter().all(is_held)
    }

    /// Spends time on something that waits for the buffered writes, and that a poll cannot skip.
    pub(super) fn spend(&mut self, time: Time) {
        let thread = &mut self.threads[self.me];
        (thread.buffered, thread.only_read, thread.waited) = (0, false, true);
        self.now += time;
    }
}
