//! The gate, at which the heavy users of a lock wait for their turns.

use locks_blocking::internal::Gate;
use locks_check::Property::{StallTolerance, StarvationFreedom};
use locks_primitives::{Acquire, Bell, Register, Release, shared};

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, SkipWake, TrustTimer};
use crate::scenario::{Scenario, Stage};

shared! {
    struct Gated {
        gate: Gate,
        /// A test-and-set lock, which adds the fewest states.
        mutex: Register<bool>,
    }
}

/// This many processes pass the gate, as often as they like or once. If once, they go on to a mutex.
#[derive(Clone, Copy, Debug)]
struct Passing(usize, bool);

impl Scenario for Passing {
    type State = Gated;

    fn processes(self) -> usize {
        self.0
    }

    fn repeats(self) -> bool {
        self.1
    }

    fn run<M: Stage>(self, Gated { gate, mutex }: &Gated, _: usize) {
        M::summarize(|| gate.pass::<M>(|| ()));
        if !self.repeats() {
            M::wait_until(Bell::of(mutex), || !M::test_and_set(mutex, Acquire));
            M::critical_section();
            M::write(mutex, false, Release);
            M::ring(Bell::of(mutex));
        }
    }
}

/// The head rests, and another process ends that.
#[derive(Clone, Copy, Debug)]
struct Resting;

impl Scenario for Resting {
    type State = Gate;

    fn processes(self) -> usize {
        2
    }

    fn repeats(self) -> bool {
        true
    }

    fn run<M: Stage>(self, gate: &Gate, me: usize) {
        if me == 0 { _ = gate.rest::<M>(1, true) } else { gate.end_rest::<M>() }
    }
}

#[test]
fn everybody_gets_through_without_a_timer() {
    Passing(2, true).holds_with_store_buffers();
    Passing(3, false).holds_with_store_buffers();
    Passing(3, false).on_loom().unwrap();
}

/// Two that are for ever woken by mistake take the head's place in turn, and neither calls a third.
#[test]
fn a_timer_covers_endless_stray_wakes() {
    Fault(TrustTimer, "gate.rs", 0).plant(|| Passing(3, true).holds());
}

#[test]
fn a_head_that_stops_blocks_nobody() {
    Passing(3, false).survives_a_stall();
}

#[test]
fn a_rest_ends() {
    Resting.holds_with_store_buffers();
    Resting.catches(Fault(DropTimer, "gate.rs", 0), StarvationFreedom);
}

#[test]
fn faults_are_caught() {
    // The last wake is for one that falls asleep as the head leaves.
    let pair = Passing(2, false);
    pair.catches(Fault(SkipWake, "gate.rs", 1), StarvationFreedom);
    let untimed = Fault(DropTimer, "gate.rs", 0);
    let report = untimed.plant(|| pair.explore(&pair.check().stalls(true)));
    assert!(report.violation(StallTolerance).is_some());
}
