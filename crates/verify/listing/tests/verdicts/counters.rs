//! Numbers that grow without end hide no run.

use locks_check::{Bound, Check, Limit, Memory, Property, Report};

use crate::{check, edited, outcome, shipped};

#[track_caller]
fn assert_proved(report: &Report) {
    assert_eq!(report.search.limit_reached, None, "{report}");
    report.assert_starvation_free();
}

/// Test-and-set, which also does this in each passage.
fn counting(declarations: &str, statement: &str) -> String {
    let lock = "lock:\n  while test_and_set(held): pass";
    format!("shared held\n{declarations}\n{lock}\n  {statement}\nunlock: held = 0\n")
}

#[test]
fn the_bakery_is_proved_however_it_finds_its_ticket() {
    let scans = [
        "mine = 1 + max(number)",
        "mine = 1\n  for k in others:\n    seen = number[k]\n    if seen >= mine: mine = seen + 1",
        "mine = 0\n  for k in others: mine = max(mine, number[k] + 1)",
    ];
    for (scan, n) in scans.into_iter().flat_map(|scan| [(scan, 2), (scan, 3)]) {
        let report = check(&edited("bakery", scans[0], scan), Check::new(n).costs(false));
        assert_proved(&report);
        assert!(report.search.renumbered_tickets);
        assert_eq!(
            (report.invariants[0].holds, report.bypass),
            (Some(true), Some(Bound::AtMost(n - 1)))
        );
    }
    assert_proved(&check(shipped("bakery"), Check::new(2).memory(Memory::Safe)));
}

#[test]
fn tickets_that_overflow_break_the_bakery() {
    for draw in [
        "(1 + max(number)) % 8",
        "(1 + max(number)) % 100",
        "min(1 + max(number), 50)",
        "1 + max(number)\n  if mine > 60: mine = 1",
    ] {
        let report = check(&edited("bakery", "1 + max(number)", draw), Check::new(2));
        assert_eq!(report.mutual_exclusion, Some(false), "{draw}\n{report}");
    }
    let wrapping = edited("bakery", "number[n] = 0", "number[n] = 0 wraps at 64");
    assert_eq!(check(&wrapping, Check::new(2)).mutual_exclusion, Some(false));
}

#[test]
fn a_starving_cycle_is_found_though_its_tickets_grow() {
    let largest_first = "\
shared number[n] = 0, busy = false, go[n] = false
lock:
  atomic:
    number[me] = 1 + max(number)
    if not busy: busy = true; go[me] = true
  doorway
  await go[me]
unlock:
  atomic:
    go[me] = false
    number[me] = 0
    m = max(number)
    if m == 0: busy = false
    for j in others if m > 0 and number[j] == m: go[j] = true
";
    let report = check(largest_first, Check::new(3));
    assert!(outcome(&report, Property::StarvationFreedom).ends_with("with higher numbers."));
    assert_eq!((report.bypass, report.search.limit_reached), (Some(Bound::Unbounded), None));
}

#[test]
fn a_trace_has_the_numbers_that_the_run_would_have() {
    let text = counting("shared visits, mark", "visits += 1\n  if visits == 3: mark = 1");
    let report = check(&(text + "invariant mark == 0 or visits == 3"), Check::new(2));
    assert!(report.search.renumbered_tickets);
    let last = report.violation(Property::Invariant).unwrap().trace.steps.last().unwrap();
    assert_eq!(
        (last.state.values[1].as_str(), last.actions[0].as_str()),
        ("4", "writes visits := 4")
    );
}

#[test]
fn a_counter_is_followed_as_far_as_anything_looks_at_it() {
    for (statement, invariant) in [
        ("visits += 1", "visits < 20"),
        ("visits += 1", "visits != 500"),
        ("visits += 1", "visits * visits < 400"),
        ("visits += 1", "visits % 37 != 36"),
        ("visits += 3", "visits < 200"),
        ("visits -= 1", "visits > 0 - 40 * 40"),
    ] {
        let text = counting("shared visits", statement) + "invariant " + invariant;
        let report = check(&text, Check::new(2).costs(false));
        assert_eq!(report.invariants[0].holds, Some(false), "{invariant}\n{report}");
    }
}

#[test]
fn counters_that_never_start_again_are_proved() {
    // Their order is not enough here: `serving + 1` must be the next ticket.
    let ticket = check(&edited("ticket", " wraps at n", ""), Check::new(3));
    assert_proved(&ticket);
    assert_eq!(ticket.bypass, Some(Bound::AtMost(2)));

    let anderson = edited("anderson", " wraps at n", "").replace("go[slot]", "go[slot % n]");
    assert_proved(&check(&anderson, Check::new(3)));

    let tas = check(&counting("shared visits", "visits += 1"), Check::new(2));
    assert_eq!((tas.deadlock_free, tas.starvation_free), (Some(true), Some(false)));
}

#[test]
fn a_large_finite_value_is_no_ticket() {
    let text = counting("shared x = 1", "x = x * 3 % (41 * 41 + 12)");
    assert_eq!(check(&text, Check::new(2)).search.limit_reached, None);
}

#[test]
fn what_cannot_be_renumbered_proves_nothing() {
    let by_twos = edited("bakery", "1 + max(number)", "2 + max(number)");
    let report = check(&by_twos, Check::new(2).ticket_bound(20));
    assert_eq!(
        (report.search.limit_reached, report.search.ticket_bound),
        (Some(Limit::Value), Some(20))
    );
    let verdicts = [report.mutual_exclusion, report.deadlock_free, report.starvation_free];
    assert_eq!((verdicts, report.invariants[0].holds, report.bypass), ([None; 3], None, None));

    // But a cycle among the states that were found is a real one.
    let down = check(&counting("shared x", "x -= 1"), Check::new(2).ticket_bound(20));
    assert_eq!((down.deadlock_free, down.starvation_free), (None, None));
    let stuck = counting("shared x", "x -= 1\n  await x != 0 - 5");
    assert_eq!(check(&stuck, Check::new(2).ticket_bound(20)).deadlock_free, Some(false));
}
