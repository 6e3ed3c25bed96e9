//! A small program over a protocol, written once for the checker and for loom.

use std::cell::Cell;
use std::fmt::Debug;
use std::marker::PhantomData;
use std::sync::Arc;

use locks_blocking::Os;
use locks_blocking::internal::{Cancellation, Kernel};
use locks_check::{Check, Memory, Model, Property, Report};
use locks_primitives::Shared;

use crate::fault::{Fault, Faulty};
use crate::loom_memory::{Loom, Luck, executions};
use crate::thorough;

pub type Deadline<M> = <<M as Os>::Kernel as Kernel>::Deadline;

/// A memory that a scenario can run on.
pub trait Stage: Os {
    /// Fails if another process can be in it too.
    fn critical_section();
    fn deadline() -> Deadline<Self>;
    /// A deadline too distant to be reached.
    fn never() -> Deadline<Self>;
    /// Makes any later use of the registers fail.
    fn free(group: &impl Shared);
    fn fail(message: &str) -> !;
    /// Ends the process, as cancellation does.
    fn exit() -> !;
}

macro_rules! stage {
    ($memory:ty => $inner:ty) => {
        impl Stage for $memory {
            fn critical_section() {
                <$inner>::critical_section();
            }

            fn deadline() -> Deadline<Self> {
                <$inner>::deadline()
            }

            fn never() -> Deadline<Self> {
                <$inner>::never()
            }

            fn free(group: &impl Shared) {
                <$inner>::free(group);
            }

            fn fail(message: &str) -> ! {
                <$inner>::fail(message)
            }

            fn exit() -> ! {
                <$inner>::exit()
            }
        }
    };
}

stage!(Faulty<Model> => Model);
stage!(Faulty<Loom> => Loom);

/// The thread may be cancelled just before or just after a sleep. It is for the checker alone.
pub struct Cancellable<M>(PhantomData<M>);

thread_local! {
    /// The handler of the guard that the replay in progress entered last.
    static WITHDRAW: Cell<Option<*const dyn Fn()>> = const { Cell::new(None) };
}

impl<M: Stage> Cancellation for Cancellable<M> {
    fn guard<R>(wait: impl FnOnce() -> R, withdraw: &dyn Fn()) -> R {
        // SAFETY: this only erases the lifetime, and `allow` is called only inside `wait`.
        let withdraw = unsafe { std::mem::transmute::<&dyn Fn(), *const dyn Fn()>(withdraw) };
        WITHDRAW.set(Some(withdraw));
        wait()
    }

    fn allow<R>(sleep: impl FnOnce() -> R) -> R {
        let perhaps_cancel = || {
            if M::one_in(2) {
                // SAFETY: the guard that set it is still on the stack.
                unsafe { (*WITHDRAW.get().expect("a guard is in force"))() };
                M::exit();
            }
        };
        perhaps_cancel();
        let result = sleep();
        perhaps_cancel();
        result
    }
}

#[track_caller]
fn passes(report: &Report) {
    report.assert_starvation_free();
    report.assert_deadlock_free();
    if let Some(stall) = report.violation(Property::StallTolerance) {
        panic!("{stall}");
    }
}

/// It is right if no process fails, no two are in the critical section, and every call of `run`
/// returns. `run` holds nothing that has a destructor.
pub trait Scenario: Copy + Debug + Send + Sync + 'static {
    type State: Shared;

    fn processes(self) -> usize;

    /// Whether the checker has each process run as often as it likes, rather than once.
    fn repeats(self) -> bool {
        false
    }

    fn run<M: Stage>(self, state: &Self::State, me: usize);

    /// A check in which waiters park.
    fn check(self) -> Check {
        Check::new(self.processes())
            .parking(true)
            .costs(false)
            .max_states(1 << if thorough() { 24 } else { 21 })
    }

    fn explore(self, check: &Check) -> Report {
        // SAFETY: `run` holds nothing that has a destructor.
        let report = unsafe {
            check.scenario(self.repeats(), move |state, me| self.run::<Faulty<Model>>(state, me))
        };
        println!("{self:?}: {} states, {:.1} s", report.search.states, report.search.seconds);
        report
    }

    #[track_caller]
    fn holds(self) {
        passes(&self.explore(&self.check()));
    }

    #[track_caller]
    fn holds_with_store_buffers(self) {
        passes(&self.explore(&self.check().memory(Memory::Tso)));
    }

    /// It holds, and goes on when a process stops for ever outside the critical section.
    #[track_caller]
    fn survives_a_stall(self) {
        passes(&self.explore(&self.check().stalls(true)));
    }

    /// Asserts that the checker finds a violation of `property` once `fault` is planted.
    #[track_caller]
    fn catches(self, fault: Fault, property: Property) {
        let report = fault.plant(|| self.explore(&self.check()));
        assert!(report.violation(property).is_some(), "{fault:?} got through:\n{report}");
    }

    fn on_loom(self) -> Result<(), String> {
        let preemptions = (if self.processes() > 2 { 1 } else { 3 }) + usize::from(thorough());
        Luck::ALL.into_iter().try_for_each(|luck| {
            Loom::explore(self.processes(), preemptions, executions(), luck, move || {
                let state = Box::new(Self::State::INIT);
                Loom::declare(&*state);
                Arc::new(move |me| self.run::<Faulty<Loom>>(&state, me))
            })
            .map_err(|failure| format!("{self:?} with {luck:?}: {failure}"))
        })
    }
}
