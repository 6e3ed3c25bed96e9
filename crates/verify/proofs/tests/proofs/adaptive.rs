//! What is particular to the default lock: the plain store, the turns, stalls, and glibc's own code.

use locks_blocking::FutexMutex;
use locks_blocking::internal::TimedLock;
use locks_check::Memory;
use locks_check::Property::{DeadlockFreedom, StallTolerance, StarvationFreedom};
use locks_primitives::{Acquire, Bell, Padded, Placed, Register, Release, Shared, shared};

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, SkipWake, SkipWrite};
use crate::mutexes::{Fair, Lock, Patient, Timed, Try, forever, once};
use crate::scenario::{Scenario, Stage};
use crate::stacks::{Mutex, Reserving};
use crate::thorough;

#[test]
fn the_plain_store_and_the_turns_hold_with_store_buffers() {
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
    // The sleeper whose mark a plain store erases has no timer.
    let fault = Fault(DropTimer, "adaptive.rs", 0);
    let report = fault.plant(|| pair.explore(&pair.check().memory(Memory::Tso)));
    assert!(report.violation(DeadlockFreedom).is_some());
    // The claimant is not woken, or those who gave way are not. Each would cost a whole window.
    for place in [0, 1] {
        once::<Reserving>(&[Lock; 3]).catches(Fault(SkipWake, "turn.rs", place), StarvationFreedom);
    }
    // A reservation that never lapses does harm only if its claimant stops.
    let report = Fault(DropTimer, "turn.rs", 0).plant(|| pair.explore(&pair.check().stalls(true)));
    report.assert_deadlock_free();
    assert!(report.violation(StallTolerance).is_some());
}

shared! {
    struct Lent {
        mutex: Reserving,
        is_lent: Register<bool>,
    }
}

/// Process 0 lends the mutex to glibc, whose code is the futex mutex's on the same word, and which
/// process 1 then runs. Its sleeps have no timer. All the others run ours.
#[derive(Clone, Copy, Debug)]
struct Lending(usize);

impl Scenario for Lending {
    type State = Lent;

    fn processes(self) -> usize {
        self.0
    }

    fn run<M: Stage>(self, Lent { mutex, is_lent }: &Lent, me: usize) {
        if me == 1 {
            M::wait_until(Bell::of(is_lent), || M::read(is_lent, Acquire));
            // SAFETY: both begin with the word, which is all that the futex mutex has.
            let header = unsafe { &*std::ptr::from_ref(mutex).cast() };
            let cells = [Padded::INIT];
            let glibc = Placed::<FutexMutex>::new(header, &cells).unwrap();
            M::summarize(|| glibc.lock::<M>(0));
            M::critical_section();
            return glibc.unlock::<M>(0, ());
        }
        M::summarize(|| mutex.on::<M>().lock(None));
        if me == 0 {
            mutex.it.always_swap::<M>();
            M::write(is_lent, true, Release);
            M::ring(Bell::of(is_lent));
        }
        M::critical_section();
        mutex.on::<M>().unlock();
    }
}

#[test]
fn glibc_can_wait_for_the_word_once_unlocks_swap() {
    Lending(3).holds_with_store_buffers();
    Lending(3).on_loom().unwrap();
    Lending(2).catches(Fault(SkipWrite, "adaptive.rs", 0), DeadlockFreedom);
}
