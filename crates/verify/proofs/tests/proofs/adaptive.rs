//! What is particular to the default lock: the reservation, stalls, and glibc's own code.

use locks_blocking::FutexMutex;
use locks_blocking::internal::TimedLock;
use locks_check::Memory;
use locks_check::Property::{DeadlockFreedom, StallTolerance, StarvationFreedom};
use locks_primitives::{Padded, Placed, Shared};

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, SkipWake};
use crate::mutexes::{Fair, Lock, Patient, Timed, Try, forever, once};
use crate::scenario::{Scenario, Stage};
use crate::stacks::{Mutex, Reserving};
use crate::thorough;

#[test]
fn the_reservation_holds_with_store_buffers() {
    for roles in [&[Lock, Lock], &[Lock, Patient], &[Fair, Lock], &[Timed, Timed]] {
        forever::<Reserving>(roles).holds_with_store_buffers();
    }
    once::<Reserving>(&[Lock; 3]).holds_with_store_buffers();
    once::<Reserving>(&[Fair, Lock]).on_loom().unwrap();
}

#[test]
fn a_waiter_that_gives_up_leaves_no_offer_behind() {
    once::<Reserving>(&[Fair, Timed, Try]).holds();
    if thorough() {
        once::<Reserving>(&[Fair, Timed, Lock]).holds();
    }
}

#[test]
fn a_thread_that_stops_blocks_nobody() {
    for roles in [&[Lock, Lock], &[Timed, Timed], &[Fair, Lock]] {
        forever::<Reserving>(roles).survives_a_stall();
    }
    once::<Reserving>(&[Lock; 3]).survives_a_stall();
}

/// A try ignores reservations, as it may not wait for a thread that holds nothing. So does a timed
/// lock whose deadline has passed.
#[test]
fn a_stream_of_tries_can_starve_a_waiter() {
    for roles in [&[Lock, Try], &[Lock, Timed]] {
        let scenario = forever::<Reserving>(roles);
        let report = scenario.explore(&scenario.check().memory(Memory::Tso).stalls(true));
        report.assert_deadlock_free();
        assert_eq!((report.starving, report.tolerates_stalls), (vec![0], Some(true)));
    }
}

#[test]
fn faults_are_caught() {
    let pair = forever::<Reserving>(&[Lock, Lock]);
    // An unlock wakes nobody. The sleeper's timer must not hide that.
    pair.catches(Fault(SkipWake, "mutex/mod.rs", 0), DeadlockFreedom);
    // The claimant is not woken, or those who gave way are not. Each would cost a whole window.
    for place in [0, 1] {
        once::<Reserving>(&[Lock; 3])
            .catches(Fault(SkipWake, "reservation.rs", place), StarvationFreedom);
    }
    // A reservation that never lapses does harm only if its claimant stops.
    let report =
        Fault(DropTimer, "reservation.rs", 0).plant(|| pair.explore(&pair.check().stalls(true)));
    report.assert_deadlock_free();
    assert!(report.violation(StallTolerance).is_some());
}

/// Process 0 runs glibc's code, which is the futex mutex's on the same word. Its sleeps have no timer.
/// All the others run ours.
#[derive(Clone, Copy, Debug)]
struct BesideGlibc(usize);

impl Scenario for BesideGlibc {
    type State = Reserving;

    fn processes(self) -> usize {
        self.0
    }

    fn run<M: Stage>(self, mutex: &Reserving, me: usize) {
        if me == 0 {
            // SAFETY: both begin with the word, which is all that the futex mutex has.
            let header = unsafe { &*std::ptr::from_ref(mutex).cast() };
            let cells = [Padded::INIT];
            let glibc = Placed::<FutexMutex>::new(header, &cells).unwrap();
            M::summarize(|| glibc.lock::<M>(0));
            M::critical_section();
            return glibc.unlock::<M>(0, ());
        }
        M::summarize(|| mutex.on::<M>().lock(None));
        M::critical_section();
        mutex.on::<M>().unlock();
    }
}

#[test]
fn glibc_can_use_the_word_too() {
    BesideGlibc(3).holds_with_store_buffers();
    BesideGlibc(3).on_loom().unwrap();
    BesideGlibc(2).catches(Fault(SkipWake, "mutex/mod.rs", 0), DeadlockFreedom);
}
