//! Locks written outside the library, and the mistakes that their authors make.

use std::sync::atomic::AtomicBool;

use locks_check::{Bound, Check, Limit, Memory, Model, Property, Report};
use locks_primitives::{
    Acquire, Algorithm, Anonymous, Bell, Cells, Lock, Ordering, ReadModifyWrite, ReadWrite,
    Register, Relaxed, Release, Shared, shared,
};

shared! {
    struct Words { next: Register<u32>, serving: Register<u32>, held: Register<bool> }
}

/// Declares a lock on [`Words`] that runs on the checker alone.
macro_rules! lock {
    ($name:ident, |$words:pat_param| $lock:expr, $unlock:expr) => {
        struct $name;

        impl Algorithm for $name {
            type Header = Words;
            type Cell = ();
            type Token = ();
            type Ids = Anonymous;
        }

        // SAFETY: on `Model` a lock guards nothing, and none of these owns anything.
        unsafe impl Lock<Model> for $name {
            fn lock($words: &Words, _: impl Cells<()>, _: usize) {
                $lock;
            }

            fn unlock($words: &Words, _: impl Cells<()>, _: usize, (): ()) {
                $unlock;
            }
        }
    };
}

fn queue(words: &Words) {
    let ticket = Model::fetch_increment(&words.next, Relaxed);
    Model::doorway();
    Model::wait_until(Bell::of(words), || Model::read(&words.serving, Acquire) == ticket);
}

fn serve(words: &Words) {
    Model::fetch_increment(&words.serving, Release);
}

lock!(Silent, |words| queue(words), serve(words));

fn outcome(report: &Report, property: Property) -> &str {
    &report.violation(property).unwrap_or_else(|| panic!("{report}")).trace.outcome
}

#[test]
fn a_right_lock_passes() {
    let report = Check::new(3).memory(Memory::Tso).run::<Silent>();
    report.assert_starvation_free();
    assert_eq!(report.bypass, Some(Bound::AtMost(2)));
}

#[test]
#[should_panic(expected = "parks on next")]
fn a_forgotten_ring_fails_with_its_trace() {
    Check::new(2).parking(true).run::<Silent>().assert_deadlock_free();
}

#[test]
#[should_panic(expected = "inconclusive")]
fn an_unfinished_search_does_not_pass() {
    Check::new(3).max_states(10).run::<Silent>().assert_deadlock_free();
}

#[test]
fn a_lock_that_does_nothing_excludes_nobody() {
    lock!(Nothing, |_| {}, {});
    let report = Check::new(2).run::<Nothing>();
    assert_eq!(report.violation(Property::MutualExclusion).unwrap().trace.steps.len(), 2);
    assert_eq!((report.starvation_free, report.bypass), (Some(true), None));
}

#[test]
fn a_wait_on_nothing_is_a_deadlock() {
    lock!(Stuck, |_| Model::wait_until(Bell::of(&()), || false), {});
    for parking in [false, true] {
        assert_eq!(Check::new(1).parking(parking).run::<Stuck>().deadlock_free, Some(false));
    }
}

#[test]
fn an_unlock_that_never_returns_is_starvation() {
    lock!(Clinging, |words| queue(words), {
        serve(words);
        Model::wait_until(Bell::of(words), || Model::read(&words.held, Relaxed))
    });
    let report = Check::new(2).run::<Clinging>();
    assert_eq!(report.deadlock_free, Some(true));
    assert_eq!(outcome(&report, Property::StarvationFreedom), "Process 0 never finishes.");
}

#[test]
fn a_panic_is_reported_with_the_run_that_leads_to_it() {
    lock!(
        Timid,
        |words| assert!(!Model::test_and_set(&words.held, Acquire), "contended"),
        Model::write(&words.held, false, Release)
    );
    let report = Check::new(2).run::<Timid>();
    assert_eq!(outcome(&report, Property::SafeExecution), "Process 1 panics: contended.");
    assert_eq!(report.mutual_exclusion, None);
}

#[test]
fn a_bare_loop_is_inconclusive() {
    lock!(
        Bare,
        |words| while Model::test_and_set(&words.held, Acquire) {},
        Model::write(&words.held, false, Release)
    );
    let report = Check::new(2).run::<Bare>();
    assert_eq!((report.search.limit_reached, report.deadlock_free), (Some(Limit::History), None));
}

#[test]
fn a_register_outside_the_lock_is_refused() {
    static STRAY: Register<bool> = Shared::INIT;
    lock!(Straying, |_| Model::write(&STRAY, true, Relaxed), {});
    let report = Check::new(1).run::<Straying>();
    assert!(outcome(&report, Property::SafeExecution).contains("no part of the lock"));
}

#[test]
fn state_hidden_from_the_memory_is_noticed() {
    static TURN: AtomicBool = AtomicBool::new(false);
    lock!(
        Fickle,
        |words| {
            let register =
                if TURN.fetch_not(Ordering::Relaxed) { &words.next } else { &words.serving };
            Model::read(register, Relaxed);
            Model::read(&words.held, Relaxed)
        },
        serve(words)
    );
    let report = Check::new(1).run::<Fickle>();
    assert!(outcome(&report, Property::SafeExecution).contains("depends on something other"));
}

#[test]
#[should_panic(expected = "only inside a check")]
fn the_model_is_no_memory_outside_a_check() {
    static WORDS: Words = Words::INIT;
    serve(&WORDS);
}
