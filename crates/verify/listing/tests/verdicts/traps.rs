//! Listings that look better than they are, and the claims that tell them apart.

use std::cell::Cell;
use std::rc::Rc;

use locks_check::{Bound, Check, Limit, Memory, Property};

use crate::{check, edited, outcome, shipped};

#[test]
fn an_unlock_that_never_returns_is_a_deadlock() {
    let text = "shared l\nlock: await test_and_set(l) == 0\nunlock:\n  l = 0\n  await l == 2";
    assert!(
        outcome(&check(text, Check::new(2)), Property::DeadlockFreedom).ends_with("in unlock.")
    );
    let only_one = text.replace("l == 2", "l == 2 or me == 0");
    assert_eq!(check(&only_one, Check::new(2)).deadlock_free, Some(false));
}

#[test]
fn a_doorway_that_waits_or_is_missed_keeps_no_order() {
    for lock in [
        "while test_and_set(held): pass\n  doorway",
        "if false: doorway\n  while test_and_set(held): pass",
        "if test_and_set(held):\n    while test_and_set(held): pass\n  else: doorway",
    ] {
        let report =
            check(&format!("shared held\nlock:\n  {lock}\nunlock: held = 0"), Check::new(2));
        assert!(
            outcome(&report, Property::FirstComeFirstServed).contains("waits before"),
            "{lock}"
        );
        assert_eq!((report.doorway_waits, report.bypass), (Some(true), Some(Bound::Unbounded)));
    }
    let one_only = edited("peterson", "doorway", "if me == 0: doorway");
    assert_eq!(check(&one_only, Check::new(2)).first_come_first_served, Some(false));
    assert_eq!(check(shipped("tas"), Check::new(2)).doorway_waits, Some(false));
}

#[test]
fn bounded_waiting_fails_with_a_run_that_exceeds_it() {
    let entries = |text: &str, n, most| {
        let report = check(text, Check::new(n).bounded_waiting(most));
        let trace = &report.violation(Property::BoundedWaiting)?.trace;
        Some(trace.steps.iter().filter(|step| step.actions.iter().any(|it| it == "ENTERS")).count())
    };
    assert_eq!(entries(shipped("tas-bounded"), 3, None), None);
    assert_eq!(entries(shipped("tas-bounded"), 3, Some(2)), None);
    assert!(entries(shipped("tas-bounded"), 3, Some(1)) >= Some(2));
    assert!(entries(shipped("dekker"), 2, None).is_some());
    assert!(entries(shipped("dekker"), 2, Some(9)).is_some());
    // Without a doorway, it counts from the first step.
    assert_eq!(
        entries(&edited("peterson", "doorway", "").replace("claims", "#"), 2, Some(2)),
        None
    );
    assert!(entries(&edited("tas", "doorway", ""), 2, None).is_some());
}

#[test]
fn strict_alternation_is_a_lock_if_all_keep_trying() {
    let weaker = |name| check(shipped(name), Check::new(2)).deadlock_free_if_all_try;
    assert_eq!(
        ["strict-alternation", "flag-backoff", "peterson"].map(weaker),
        [Some(true), Some(false), None]
    );
    let trying = |name| check(shipped(name), Check::new(2).keep_trying(true));
    trying("strict-alternation").assert_starvation_free();
    assert_eq!(trying("flag-then-check").deadlock_free, Some(false));
}

#[test]
fn an_atomic_block_costs_one_access() {
    let text = "shared held\nlock:\n  atomic: await held == 0; held = 1\nunlock: held = 0";
    let costs = check(text, Check::new(1)).costs.unwrap();
    let lone = costs.lone_passage.unwrap();
    assert_eq!((lone.lock, lone.unlock), (1, 1));
    assert_eq!((costs.remote_cc, costs.remote_dsm), (Some(Bound::AtMost(2)), Bound::AtMost(2)));
}

#[test]
fn many_coins_in_one_step_keep_to_the_limits() {
    let tossing = |rounds: &str| {
        let lock = "while test_and_set(held): pass";
        format!(
            "shared held, x\nlock:\n  v = 0\n  {rounds}\n  x = v % 2\n  {lock}\nunlock: held = 0"
        )
    };
    check(&tossing("for k in 0..40: v += coin()"), Check::new(2)).assert_deadlock_free();
    let distinct = tossing("_ = (COINS) == (COINS)").replace("COINS", &["coin()"; 15].join(", "));
    let limit = |limited: Check| check(&distinct, limited).search.limit_reached;
    assert_eq!(limit(Check::new(2).max_states(1000)), Some(Limit::States));
    assert_eq!(limit(Check::new(2).max_memory(10 << 20)), Some(Limit::Memory));
}

#[test]
fn a_full_store_buffer_proves_nothing() {
    let writes = |count| {
        edited("tas", "unlock:", &format!("shared x\nunlock:\n  for k in 0..{count}: x = k"))
    };
    let tso = || Check::new(2).memory(Memory::Tso);
    check(&writes(6), tso()).assert_deadlock_free();
    for report in [check(&writes(6), tso().buffer_bound(4)), check(&writes(20), tso())] {
        assert_eq!(
            (report.search.limit_reached, report.mutual_exclusion),
            (Some(Limit::Buffer), None)
        );
        assert_eq!((report.deadlock_free, report.starvation_free), (None, Some(false)));
    }
}

#[test]
fn safety_is_told_before_the_rest_and_only_if_it_is_proved() {
    let told = |name, most| {
        let told = Rc::new(Cell::new(None));
        let tell = told.clone();
        let hasty = Check::new(3).max_states(most).on_safety(move |report| {
            tell.set(Some((report.mutual_exclusion, report.deadlock_free)));
        });
        let _ = check(shipped(name), hasty);
        told.get()
    };
    assert_eq!(told("filter", usize::MAX), Some((Some(true), None)));
    assert_eq!((told("filter", 100), told("peterson-one-last", usize::MAX)), (None, None));
}

#[test]
fn an_unlock_of_one_step_counts_as_finished() {
    let text =
        "shared l\nlock: await test_and_set(l) == 0\nunlock:\n  l = 0\n  if me == 0: await l == 2";
    assert_eq!(check(text, Check::new(2)).deadlock_free_if_all_try, Some(true));
}
