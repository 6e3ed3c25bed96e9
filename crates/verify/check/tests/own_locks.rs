//! Locks written outside the library, and the mistakes that their authors make.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;

use locks_check::{Bound, Check, Limit, Memory, Model, Property, Report};
use locks_primitives::{
    Acquire, Algorithm, Anonymous, Bell, Cells, Lock, Ordering, ReadModifyWrite, ReadWrite,
    Register, Relaxed, Release, Shared, Timestamp, shared,
};

shared! {
    struct Words { next: Register<u32>, serving: Register<u32>, held: Register<bool>, last: Register<Timestamp> }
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
fn an_unlock_that_never_returns_is_a_deadlock() {
    lock!(Clinging, |words| queue(words), {
        serve(words);
        Model::wait_until(Bell::of(words), || Model::read(&words.held, Relaxed))
    });
    let report = Check::new(2).run::<Clinging>();
    assert_eq!(report.deadlock_free, Some(false));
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

fn release(words: &Words) {
    Model::write(&words.held, false, Release);
}

/// Test-and-set, which tells `failed` of each attempt that fails.
fn acquire(words: &Words, mut failed: impl FnMut()) {
    Model::wait_until(Bell::of(words), || {
        let busy = Model::test_and_set(&words.held, Acquire);
        if busy {
            failed();
        }
        !busy
    });
}

#[test]
fn state_that_leaves_a_wait_is_followed() {
    lock!(
        Borrowing,
        |words| {
            let mut waited = false;
            acquire(words, || waited = true);
            waited.then(|| release(words))
        },
        release(words)
    );
    lock!(
        Patient,
        |words| {
            let failures = Cell::new(0);
            acquire(words, || failures.set(20.min(failures.get() + 1)));
            (failures.get() == 20).then(|| release(words))
        },
        release(words)
    );
    lock!(
        Summarizing,
        |words| {
            let mut busy = false;
            Model::summarize(|| busy = Model::test_and_set(&words.held, Acquire));
            Model::read(&words.next, Relaxed);
            busy.then(|| acquire(words, || ()))
        },
        release(words)
    );
    assert_eq!(Check::new(2).run::<Borrowing>().mutual_exclusion, Some(false));
    assert_eq!(Check::new(2).run::<Patient>().mutual_exclusion, Some(false));
    Check::new(2).run::<Summarizing>().assert_deadlock_free();
}

#[test]
fn a_wait_that_counts_without_end_is_inconclusive() {
    lock!(
        Counting,
        |words| {
            let mut failures = 0_u64;
            acquire(words, || failures += 1);
            (failures > 1000).then(|| release(words))
        },
        release(words)
    );
    let report = Check::new(2).run::<Counting>();
    assert_eq!(
        (report.search.limit_reached, report.mutual_exclusion),
        (Some(Limit::History), None)
    );
}

#[test]
fn a_doorway_after_the_wait_keeps_no_order() {
    lock!(
        Late,
        |words| {
            acquire(words, || ());
            Model::doorway()
        },
        release(words)
    );
    let report = Check::new(2).run::<Late>();
    assert_eq!(
        (report.first_come_first_served, report.bypass),
        (Some(false), Some(Bound::Unbounded))
    );
}

#[test]
fn timestamps_are_proved_and_other_growing_numbers_are_not() {
    lock!(
        Stamping,
        |words| {
            acquire(words, || ());
            let next = Model::timestamp_after(Model::read(&words.last, Relaxed));
            Model::write(&words.last, next.unwrap(), Relaxed)
        },
        release(words)
    );
    lock!(
        Overflowing,
        |words| {
            acquire(words, || ());
            let ticket = Model::fetch_add(&words.next, 1, Relaxed);
            Model::drew_ticket(ticket as usize);
            (ticket == 20).then(|| release(words))
        },
        release(words)
    );
    Check::new(2).run::<Stamping>().assert_deadlock_free();
    let report = Check::new(2).run::<Overflowing>();
    assert_eq!((report.search.ticket_bound, report.mutual_exclusion), (Some(8), None));
    assert_eq!(Check::new(2).ticket_bound(30).run::<Overflowing>().mutual_exclusion, Some(false));
}
