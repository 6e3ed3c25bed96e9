//! What each construct does.

use locks_check::{Check, Memory, Property, Report};
use locks_listing::{Listing, Shipped};

use crate::{MEMORIES, PETERSON, check};

fn shipped(name: &str) -> &'static str {
    Shipped::named(name).unwrap().text
}

#[track_caller]
fn outcome(report: &Report, property: Property) -> &str {
    &report.violation(property).unwrap_or_else(|| panic!("{report}")).trace.outcome
}

/// What one process does up to the end of these statements, a step to an item.
#[track_caller]
fn steps(statements: &str) -> Vec<String> {
    let body: String = statements.lines().map(|line| format!("  {line}\n")).collect();
    let text = format!(
        "shared x = 5, a[3] = [1, 2, 3]\nlock:\n{body}  assert false\nunlock: _ = x + a[0]"
    );
    let report = check(&text, Check::new(1));
    let trace = &report.violation(Property::SafeExecution).unwrap().trace;
    assert!(trace.outcome.contains("fails `assert false`"), "{trace}");
    trace.steps.iter().map(|step| step.actions.join(", ").replace("calls lock, ", "")).collect()
}

#[test]
fn expressions_have_their_usual_values() {
    for (expression, value) in [
        ("1 + 2 * 3 - 4", 3),
        ("10 - 3 - 2", 5),
        ("7 / 2 * 2 + 7 % 2", 7),
        ("(0 - 1) % 3", 2),
        ("-7 div 2", -4),
        ("not 1 == 2", 1),
        ("true or false and false", 1),
        ("false implies false implies false", 1),
        ("(true implies false) + (2 and 3)", 1),
        ("(1, 9) < (2, 0) and (1, 2) < (1, 3) and not (1, 2) < (1, 2)", 1),
        ("nil == nil and nil != 0", 1),
        ("max(a) * 10 + min(a)", 31),
        ("max(2, 7, 4) + sum(a)", 13),
        ("max(j for j in 0..0) + min(j for j in 0..0) + max(-j for j in 1 to 2)", -1),
        ("count(a[j] > 1 for j in range(3)) + sum(j for j in 1..=4 if j != 2)", 10),
        ("any(false for j in 0..2) * 2 + all(j < 2 for j in range(0, 2))", 1),
        ("count(true for j in others) + me + n", 1),
    ] {
        assert_eq!(
            steps(&format!("x = {expression}")).pop().unwrap(),
            format!("writes x := {value}"),
            "{expression}"
        );
    }
}

#[test]
fn each_shared_access_is_a_step_from_left_to_right() {
    assert_eq!(
        steps("a[a[0]] = x - a[2]"),
        ["reads a[0] = 1", "reads x = 5", "reads a[2] = 3", "writes a[1] := 2"]
    );
    assert_eq!(steps("x += 1"), ["reads x = 5", "writes x := 6"]);
    assert_eq!(steps("if x == 5 or a[0]: pass"), ["reads x = 5"]);
    assert_eq!(steps("_ = any(a[j] == 2 for j in 0..3)"), ["reads a[0] = 1", "reads a[1] = 2"]);
    assert_eq!(
        steps("atomic: a[0] = x; x = 0"),
        ["reads x = 5, updates a[0] = 1 -> 5, updates x = 5 -> 0"]
    );
}

#[test]
fn read_modify_writes_take_one_step_and_give_what_they_should() {
    for (call, update, result) in [
        ("swap(x, 7)", 7, 5),
        ("fetch_add(x, -2)", 3, 5),
        ("test_and_set(x)", 1, 5),
        ("cas(x, 5, 9)", 9, 1),
        ("cas(x, 4, 9)", 5, 0),
    ] {
        let expected = [format!("updates x = 5 -> {update}"), format!("writes a[0] := {result}")];
        assert_eq!(steps(&format!("a[0] = {call}")), expected);
    }
}

#[test]
fn control_goes_where_it_should() {
    for (statements, written) in [
        ("for j in 3 downto 1: x = j", "3 2 1"),
        ("for j in 0..9:\n  if j == 1: continue\n  if j == 3: break\n  x = j", "0 2"),
        ("for j = 1 to 2:\n  for k in 0..j:\n    x = 10 * j + k", "10 20 21"),
        ("for j in 0..3:\n  if j == 0: x = 7\n  else if j == 1: x = 8\n  else: x = 9", "7 8 9"),
        ("k = 0\nrepeat: k += 1; x = k\nuntil k == 2", "1 2"),
        ("k = 0\ntop:\nk += 1\nx = k\nif k < 3: goto top", "1 2 3"),
        ("k = 0\nwhile true:\n  k += 1\n  if k > 2: goto out\n  x = k\nout: x = 0", "1 2 0"),
    ] {
        assert_eq!(
            steps(statements).join(" ").replace("writes x := ", ""),
            written,
            "{statements}"
        );
    }
}

#[test]
fn peterson_needs_its_fence_under_store_buffers() {
    let tso = || Check::new(2).memory(Memory::Tso);
    check(PETERSON, Check::new(2)).assert_starvation_free();
    assert_eq!(check(PETERSON, tso()).mutual_exclusion, Some(false));
    check(&PETERSON.replace("  while", "  fence\n  while"), tso()).assert_starvation_free();
    let too_early = PETERSON.replace("  victim = me", "  fence\n  victim = me");
    assert_eq!(check(&too_early, tso()).mutual_exclusion, Some(false));
}

#[test]
fn the_bakery_survives_safe_registers_and_peterson_does_not() {
    let safe = || Check::new(2).memory(Memory::Safe);
    let report = check(shipped("bakery"), safe());
    report.assert_starvation_free();
    assert!(report.violations.is_empty() && report.first_come_first_served == Some(true));
    assert_eq!(check(PETERSON, safe()).mutual_exclusion, Some(false));
}

#[test]
fn a_read_during_a_write_can_give_what_is_neither_old_nor_new() {
    // Process 0 goes from 0 to 1, and writes 2 only after it has said so.
    let text = "shared x, warned\nlock:\n  if me == 0: x = 1; warned = 1; x = 2\n  \
                else: assert x != 2 or warned\n  await false\nunlock: pass";
    let fails = |memory| {
        check(text, Check::new(2).memory(memory)).violation(Property::SafeExecution).is_some()
    };
    assert_eq!(MEMORIES.map(fails), [false, false, true]);
}

#[test]
fn the_lemmas_hold_and_stronger_ones_do_not() {
    for (name, lemma, stronger) in [
        ("filter", "<= n - j", "< n - j"),
        ("filter", "k[p] > j", "level[p] >= j"),
        ("bakery", "at(q, waiting)", "at(q, lock)"),
        ("black-white-bakery", "<= n", "< n"),
    ] {
        let holds = |text: &str| check(text, Check::new(2).costs(false)).invariants[0].holds;
        assert_eq!(holds(shipped(name)), Some(true));
        assert_eq!(holds(&shipped(name).replace(lemma, stronger)), Some(false), "{stronger}");
    }
}

#[test]
fn an_invariant_knows_where_each_process_is() {
    let labelled = PETERSON
        .replace("flag[me] = true", "raise: flag[me] = true")
        .replace("while", "wait: while");
    for (invariant, holds) in [
        ("at(0, raise) == at(0, remainder)", true),
        ("past(0, raise) == flag[0]", true),
        ("past(0, wait) == at(0, critical)", true),
        ("at(0, wait) implies at(0, lock)", true),
        ("at(0, critical) and at(1, wait) implies victim == 1", true),
        ("not (at(0, wait) and at(1, wait))", false),
        ("at(0, critical) implies not flag[1]", false),
        ("flag[0]", false),
    ] {
        let report = check(&format!("{labelled}invariant {invariant}"), Check::new(2));
        assert_eq!(report.invariants[0].holds, Some(holds), "{invariant}");
        assert!(holds || outcome(&report, Property::Invariant).ends_with(invariant));
    }
}

#[test]
fn a_fault_that_needs_a_race_is_a_violation_with_its_line() {
    let text = shipped("mcs").replace("    while behind == nil: behind = next[me]\n", "");
    let report = check(&text, Check::new(2));
    assert!(
        outcome(&report, Property::SafeExecution)
            .contains("line 21, column 3: there is no `locked[nil]`")
    );
}

#[test]
fn loops_that_never_end_get_an_answer() {
    let with = |line| {
        check(&PETERSON.replace("while flag[1 - me] and victim == me: pass", line), Check::new(2))
    };
    assert_eq!(with("_ = victim; while true: pass").deadlock_free, Some(false));
    let counting = with("spins = 0\n  while flag[1 - me] and victim == me: spins += 1");
    assert_eq!((counting.mutual_exclusion, counting.search.limit_reached), (Some(true), None));
}

#[test]
fn a_coin_can_make_a_lock_fair_with_probability_one() {
    let chances = |text: &str| {
        let report = check(text, Check::new(2));
        let chances = report.probability_one.unwrap();
        (report.starvation_free, chances.random_scheduler, chances.any_scheduler)
    };
    // The holder looks for a waiter only on heads, which no scheduler can prevent for ever.
    let now_and_then = shipped("tas-bounded").replace("if waiting[j]", "if coin() and waiting[j]");
    assert_eq!(chances(&now_and_then), (Some(false), true, true));
    let idle_coin = shipped("tas").replace("doorway", "coin()");
    assert_eq!(chances(&idle_coin), (Some(false), true, false));
    let stuck = shipped("flag-then-check").replace(": pass", ": coin()");
    assert_eq!(chances(&stuck), (Some(false), false, false));
}

#[test]
fn without_a_processes_line_a_listing_for_any_n_gets_three() {
    let processes =
        |text: &str| Listing::parse("", &text.replace("\nprocesses", "\n#")).unwrap().processes();
    assert_eq!((processes(PETERSON), processes(shipped("peterson-one-last"))), (2, 3));
}
