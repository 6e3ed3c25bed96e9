//! POSIX's semaphore, the barrier and the spin lock.

use std::fmt::Debug;
use std::marker::PhantomData;

use locks_blocking::internal::Limit;
use locks_check::Property::{MutualExclusion, StarvationFreedom};
use locks_check::companions::{
    BarrierScenario, Director, Play, SemaphoreScenario, SpinLockScenario,
};
use locks_primitives::Shared;

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, RealTime, SkipUpdate, SkipWake, WeakenRelease};
use crate::scenario::{Cancellable, Scenario, Stage};

/// A program of `locks check`, on a memory that can have faults.
#[derive(Clone, Copy, Debug)]
pub struct Staged<P>(pub P);

struct On<M>(PhantomData<M>);

impl<M: Stage> Director<M> for On<M> {
    type Cancellation = Cancellable<M>;

    fn critical_section() {
        M::critical_section();
    }

    fn deadline() -> Limit<M> {
        Some(M::deadline())
    }

    fn free(group: &impl Shared) {
        M::free(group);
    }

    fn fail(message: &str) -> ! {
        M::fail(message)
    }
}

impl<P: Play + Debug + Send + Sync> Scenario for Staged<P> {
    type State = P::State;

    fn processes(self) -> usize {
        self.0.processes()
    }

    fn run<M: Stage>(self, state: &P::State, me: usize) {
        self.0.run::<M, On<M>>(state, me);
    }
}

#[test]
fn a_semaphore_loses_no_unit_and_no_wake_up() {
    let three = |in_a_burst, one_may_leave| {
        Staged(SemaphoreScenario { processes: 3, in_a_burst, one_may_leave })
    };
    for in_a_burst in [false, true] {
        three(in_a_burst, true).holds();
        three(in_a_burst, false).holds_with_store_buffers();
    }
    three(false, false).on_loom().unwrap();
    three(false, false).catches(Fault(SkipWake, "semaphore/posix.rs", 0), StarvationFreedom);
    Fault(RealTime, "semaphore/posix.rs", 0).plant(|| three(true, false).holds());
    let relaxed = Fault(WeakenRelease, "semaphore/posix.rs", 0);
    assert!(relaxed.plant(|| three(false, false).on_loom()).is_err());
}

#[test]
fn a_barrier_keeps_its_rounds() {
    let pair = Staged(BarrierScenario { processes: 2, count: 2, waits: 2 });
    pair.holds_with_store_buffers();
    pair.on_loom().unwrap();
    Staged(BarrierScenario { processes: 3, count: 3, waits: 1 }).holds();
    Staged(BarrierScenario { processes: 4, count: 2, waits: 1 }).holds();
    pair.catches(Fault(SkipWake, "barrier.rs", 0), StarvationFreedom);
}

#[test]
fn a_spin_lock_excludes_and_needs_no_wake() {
    let pair = Staged(SpinLockScenario(2));
    pair.holds_with_store_buffers();
    Staged(SpinLockScenario(3)).holds();
    pair.catches(Fault(SkipUpdate, "spin_lock.rs", 0), MutualExclusion);
    pair.catches(Fault(DropTimer, "spin_lock.rs", 0), StarvationFreedom);
}
