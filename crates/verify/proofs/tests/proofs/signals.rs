//! The counting semaphore, Rust's condition variable, and the event count that a bell is on hardware.

use locks_blocking::internal::{EventCount, OrderedCondition, Permits, Timer};
use locks_check::Memory;
use locks_check::Property::StarvationFreedom;
use locks_primitives::{
    AcqRel, Acquire, Bell, Break, Continue, Register, Relaxed, Release, shared,
};

use crate::fault::Fault;
use crate::fault::Slip::{DropFence, SkipWake, SkipWrite, WeakenRelease};
use crate::scenario::{Scenario, Stage};
use crate::thorough;

shared! {
    struct Room {
        permits: Permits,
        inside: Register<usize>,
    }

    struct Line {
        condition: OrderedCondition,
        /// The waiters that have joined, as they would say under their mutex.
        joined: Register<u8>,
        /// The waiters that were notified, less those that the notifier counted.
        balance: Register<u8>,
        finished: Register<u8>,
    }

    struct Belfry {
        count: Register<u64>,
        flags: [Register<bool>; 2],
    }
}

/// Three processes share this many permits, and the first has a deadline.
#[derive(Clone, Copy, Debug)]
struct Sharing(usize);

impl Scenario for Sharing {
    type State = Room;

    fn processes(self) -> usize {
        3
    }

    fn repeats(self) -> bool {
        thorough()
    }

    fn run<M: Stage>(self, room: &Room, me: usize) {
        if M::summarize(|| room.permits.acquire::<M>(self.0, (me == 0).then(M::deadline))) {
            if M::summarize(|| M::fetch_add(&room.inside, 1, Relaxed) == self.0) {
                M::fail("gets a permit too many");
            }
            M::summarize(|| _ = M::fetch_add(&room.inside, -1, Relaxed));
            room.permits.release::<M>(self.0);
        }
    }
}

#[test]
fn permits_are_neither_lost_nor_made() {
    for permits in [1, 2] {
        Sharing(permits).holds();
        Sharing(permits).on_loom().unwrap();
    }
    // A waiter and a release miss each other.
    for place in [0, 1] {
        let fault = Fault(DropFence, "semaphore/ordered.rs", place);
        assert!(fault.plant(|| Sharing(1).on_loom()).is_err());
    }
}

/// A notifier, and two waiters of which the first has a deadline. Once the second has joined, the
/// notifier wakes this many at a time, for as long as it takes.
#[derive(Clone, Copy, Debug)]
struct Notifying(usize);

impl Scenario for Notifying {
    type State = Line;

    fn processes(self) -> usize {
        3
    }

    fn run<M: Stage>(self, line: &Line, me: usize) {
        let Line { condition, joined, balance, finished } = line;
        let change = M::summarize(|| {
            if me == 0 {
                M::wait_until(Bell::of(joined), || M::read(joined, Acquire) != 0);
                let count: usize = (0..2 / self.0).map(|_| condition.notify::<M>(self.0)).sum();
                return (count as u8).wrapping_neg();
            }
            let unlock = || {
                if me == 2 {
                    M::write(joined, 1, Release);
                    M::ring(Bell::of(joined));
                }
            };
            u8::from(condition.wait::<M>(1, (me == 1).then(M::deadline), unlock) == Ok(true))
        });
        M::summarize(|| _ = M::fetch_add(balance, (change as i8).into(), Relaxed));
        if M::fetch_add(finished, 1, AcqRel) == 2 && M::read(balance, Relaxed) != 0 {
            M::fail("finds that the count of those notified was wrong");
        }
    }
}

#[test]
fn an_ordered_condition_counts_exactly_whom_it_wakes() {
    for most in [1, 2] {
        Notifying(most).holds();
        Notifying(most).on_loom().unwrap();
    }
    Notifying(2).holds_with_store_buffers();
    Notifying(2).catches(Fault(SkipWrite, "condvar/ordered.rs", 0), StarvationFreedom);
    // Without its release, the guard leaves the queue open to races.
    assert!(Fault(WeakenRelease, "wait_queue.rs", 1).plant(|| Notifying(2).on_loom()).is_err());
}

/// This many processes, in pairs on one event count: one sets a flag, and one waits for it. The
/// pairs' bells fall into this many groups.
#[derive(Clone, Copy, Debug)]
struct Ringing(usize, usize);

impl Scenario for Ringing {
    type State = Belfry;

    fn processes(self) -> usize {
        self.0
    }

    fn run<M: Stage>(self, bell: &Belfry, me: usize) {
        // An odd one out waits for the first flag too.
        let pair = me / 2 % (self.0 / 2);
        let flag = &bell.flags[pair];
        let count = EventCount { word: &bell.count, group: (pair % self.1) as u32 };
        if me % 2 == 1 {
            M::write(flag, true, Release);
            return count.notify::<M>();
        }
        M::repeat((), |()| {
            let attempt = || M::read(flag, Acquire).then_some(());
            count.try_or_sleep::<M, ()>(Timer::None, attempt).map_or(Continue(()), Break)
        });
    }
}

#[test]
fn an_event_count_loses_no_wake_up() {
    Ringing(4, 1).holds_with_store_buffers();
    Ringing(4, 2).holds_with_store_buffers();
    Ringing(2, 1).on_loom().unwrap();
    Ringing(3, 1).on_loom().unwrap();
}

#[test]
fn faults_in_the_event_count_are_caught() {
    let pair = Ringing(2, 1);
    pair.catches(Fault(SkipWake, "bells.rs", 0), StarvationFreedom);
    // The waiter's fence follows a read-modify-write, so x86 needs only the notifier's.
    let needed_on_x86 = [0, 1].map(|place| {
        let fault = Fault(DropFence, "bells.rs", place);
        assert!(fault.plant(|| pair.on_loom()).is_err(), "{fault:?}");
        let report = fault.plant(|| pair.explore(&pair.check().memory(Memory::Tso)));
        report.starvation_free == Some(false)
    });
    assert_ne!(needed_on_x86[0], needed_on_x86[1]);
}
