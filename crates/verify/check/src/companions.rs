//! Small programs over the read-write lock, the semaphore, the barrier and the spin lock, as they
//! ship. Each is right if no process fails and every process ends.

mod rwlock;
mod signals;

use locks_blocking::Os;
use locks_blocking::internal::{Cancellation, Limit, NoCancellation};
use locks_primitives::Shared;

pub use rwlock::{Role, RwLockScenario};
pub use signals::{BarrierScenario, SemaphoreScenario, SpinLockScenario};

use crate::{Check, Model, Report};

/// What such a program needs besides the memory `M`.
pub trait Director<M: Os> {
    /// Whether a wait can be cancelled.
    type Cancellation: Cancellation;
    /// Fails if another process can be in it too.
    fn critical_section();
    /// A limit that comes at any time.
    fn deadline() -> Limit<M>;
    /// Makes any later use of the registers fail.
    fn free(group: &impl Shared);
    /// Reports a violation.
    fn fail(message: &str) -> !;
}

impl Director<Model> for Model {
    type Cancellation = NoCancellation;

    fn critical_section() {
        Model::critical_section();
    }

    fn deadline() -> Limit<Model> {
        Some(Model::deadline())
    }

    fn free(group: &impl Shared) {
        Model::free(group);
    }

    fn fail(message: &str) -> ! {
        Model::fail(message)
    }
}

/// A program that each process runs once.
///
/// # Safety
///
/// `run` must hold nothing that has a destructor.
pub unsafe trait Play: Copy + 'static {
    /// What the processes share.
    type State: Shared;

    /// How many they are.
    fn processes(self) -> usize;

    /// The part of process `me`.
    fn run<M: Os, D: Director<M>>(self, state: &Self::State, me: usize);

    /// Explores it. `check` must be for as many processes.
    fn explore(self, check: &Check) -> Report {
        // SAFETY: the trait's promise.
        unsafe { check.scenario(false, move |state, me| self.run::<Model, Model>(state, me)) }
    }
}
