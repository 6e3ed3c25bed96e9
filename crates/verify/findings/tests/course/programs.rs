//! What the constructs of a program mean, and the verdicts on the programs that ship.

use locks_listing::Shipped;

use crate::{expect, printed};

fn shipped(name: &str) -> &'static str {
    Shipped::named(name).unwrap().text
}

#[test]
fn the_shipped_programs_get_their_verdicts() {
    let verdicts = [
        ("locked-update", "PASS: exercise never deadlocks. It ends with total = 4."),
        ("lost-update", "The final condition on line 9 is false here: total == 4"),
        ("bounded-buffer", "PASS: exercise never deadlocks."),
        ("bounded-buffer-conditions", "PASS: exercise never deadlocks."),
        ("bounded-buffer-guard-first", "producer at line 9, consumer at line 17"),
        ("bounded-buffer-if", "VIOLATION of invariant"),
        ("dining-philosophers", "PASS: exercise never deadlocks. It starves nobody."),
        ("dining-philosophers-states", "PASS: exercise never deadlocks. It can starve"),
        ("dining-philosophers-left-first", "VIOLATION of deadlock freedom."),
        ("readers-writers", "PASS: exercise never deadlocks. It can starve"),
        ("readers-writers-fair", "PASS: exercise never deadlocks. It starves nobody."),
        ("readers-writers-early-release", "VIOLATION of invariant"),
        ("k-exclusion", "PASS: exercise keeps 2-exclusion for n = 3. It starves nobody."),
        ("k-exclusion-check-then-count", "All of processes 0, 1 and 2 are in the critical"),
        ("splitter", "PASS: exercise never deadlocks."),
        ("splitter-race-only", "VIOLATION of invariant."),
    ];
    expect(verdicts.map(|(name, verdict)| (shipped(name), verdict)));
    for it in Shipped::ALL.iter().filter(|it| it.text.contains("\nprocess ")) {
        assert!(verdicts.iter().any(|(name, _)| *name == it.name), "{} has no verdict", it.name);
    }
}

#[test]
fn the_invariants_of_the_shipped_programs_can_fail() {
    let changed = [
        ("bounded-buffer", "guard = 1", "guard = 2"),
        ("dining-philosophers", "fork[n] = 1", "fork[n] = 2"),
        ("dining-philosophers-states", "[(p + 1) % n] != EATING", "[p] != EATING"),
        ("readers-writers-fair", "room = 1", "room = 2"),
        ("splitter", "if race == me", "if false"),
        ("splitter", "door = false", "door = true"),
    ];
    expect(changed.map(|(name, old, new)| {
        (
            shipped(name).replace("processes 5", "processes 3").replace(old, new),
            "VIOLATION of invariant",
        )
    }));
    expect([(
        shipped("k-exclusion").replace("claims K", "claims 1"),
        "VIOLATION of mutual exclusion",
    )]);
}

#[test]
fn who_can_starve_depends_on_what_it_waits_for() {
    let lock = |declaration: &str, n: usize| {
        format!("processes {n}\n{declaration}\nlock: acquire(s)\nunlock: release(s)")
    };
    expect([
        (lock("semaphore s = 1", 2), "It starves nobody."),
        (lock("semaphore s = 1", 3), "It can starve"),
        (lock("strong semaphore s = 1", 3), "It starves nobody."),
        (lock("mutex s", 2), "It can starve"),
        (lock("semaphore s = 2", 2), "VIOLATION of mutual exclusion"),
    ]);
}

#[test]
fn semaphores_mutexes_and_conditions_keep_their_rules() {
    let waiters = |wake| {
        format!(
            "mutex m\ncondition c\nshared go = false\n\
             process waiter[2]:\n lock(m)\n while not go: wait(c, m)\n unlock(m)\n\
             process waker: lock(m); go = true; {wake}; unlock(m)"
        )
    };
    expect([(waiters("broadcast(c)"), "PASS"), (waiters("signal(c)"), "VIOLATION of deadlock")]);
    expect([
        ("semaphore s = 0\nprocess p: V(s); V(s); P(s); P(s)", "PASS"),
        ("semaphore s = 0\nprocess p: s.signal(2); P(s); P(s)", "PASS"),
        ("binary semaphore s = 0\nprocess p: V(s); V(s); P(s); P(s)", "VIOLATION of deadlock"),
        ("semaphore s = 0\nprocess p[2]: P(s)\ninvariant s == 0", "invariant holds yes"),
        ("mutex m\nprocess p: lock(m); lock(m)", "VIOLATION of deadlock"),
        ("mutex m\nprocess p: unlock(m)", "a mutex that the process does not hold"),
        ("mutex m\ncondition c\nprocess p: wait(c, m)", "a mutex that the process does not hold"),
        // A signal before the wait is lost.
        (
            "mutex m\ncondition c\nprocess p: lock(m); wait(c, m)\nprocess q: signal(c)",
            "VIOLATION of deadlock",
        ),
    ]);
}

#[test]
fn a_deadlock_is_found_however_the_processes_wait() {
    let busy = "process other:\n loop forever: work";
    expect([
        ("shared x\nprocess p: await x == 1".to_owned(), "can never get on: p at line 2."),
        (format!("semaphore s = 0\nprocess p: P(s)\n{busy}"), "can never get on: p at line 2."),
        (format!("semaphore s = 0\nprocess p:\n end: P(s)\n{busy}"), "PASS"),
        ("shared x\nprocess p:\n while true:\n  if x: return".to_owned(), "VIOLATION of deadlock"),
        (
            "shared x\nprocess p:\n while true:\n  if x: goto out\n out: x = 2".to_owned(),
            "VIOLATION of deadlock",
        ),
        ("shared x\nprocess p:\n again: x = 1 - x\n goto again".to_owned(), "It starves nobody."),
        // Each can finish only if it reads twice between two writes of the other.
        ("shared x\nprocess p[2]:\n repeat: x = me\n until x == me".to_owned(), "Livelock"),
    ]);
    let alternation = "shared turn\nprocess p[2]:\n loop forever:\n  await turn == me\n  \
                       critical section\n  turn = 1 - me\n";
    let with_remainder = format!("{alternation}  non-critical section\n");
    expect([
        (alternation.to_owned(), "It starves nobody."),
        (with_remainder.clone(), "can wait for ever, if the others stay"),
        (with_remainder + "claims deadlock-free-if-all-try", "PASS"),
    ]);
}

#[test]
fn claims_ask_for_what_they_say() {
    let claiming = |name, claim| format!("{}claims {claim}", shipped(name));
    expect([
        (claiming("peterson", "bounded-waiting"), "PASS"),
        (claiming("tas-bounded", "bounded waiting n - 1"), "PASS"),
        (claiming("tas-bounded", "bounded-waiting n - 2"), "VIOLATION of bounded waiting"),
        (claiming("dekker", "bounded-waiting"), "VIOLATION of bounded waiting"),
        (claiming("strict-alternation", "deadlock-free-if-all-try"), "n = 2, if all keep trying."),
        (claiming("flag-then-check", "deadlock-free-if-all-try"), "VIOLATION of deadlock"),
        (claiming("bounded-buffer", "mutual-exclusion"), "no process has a critical section"),
    ]);
    // A process has not asked until it has taken a step.
    let queue = |sort, remainder| {
        format!(
            "{sort} semaphore s = 1\nclaims bounded-waiting 2\n\
             process p[3]:\n loop forever: P(s); critical section; V(s); {remainder}"
        )
    };
    expect([
        (queue("strong", "non-critical section"), "PASS"),
        (queue("strong", "pass"), "PASS"),
        (queue("weak", "non-critical section"), "VIOLATION of bounded waiting"),
    ]);
}

#[test]
fn procedures_have_their_own_locals_and_take_references() {
    let ends = |procedures: &str, code: &str| {
        format!("shared x, a[2]\n{procedures}\nprocess p: {code}; a[0] += 0")
    };
    expect([
        (ends("def twice(k): return 2 * k", "k = 3; x = twice(twice(k)) + k"), "x = 15;"),
        (ends("def add(k, j): return 10 * k + j", "x = add(1, add(2, 3))"), "x = 33;"),
        (ends("def bump(k): k += 1", "bump(x)"), "x = 0;"),
        (
            ends("def bump(k): k += 1", "bump(&x); bump(&a[x]); k = 4; bump(&k); x = k"),
            "x = 5; a[0] = 0; a[1] = 1",
        ),
        (ends("def first(all): return all[0] + 7", "x = first(a)"), "x = 7;"),
        (
            ends("def find():\n for j in 0..9:\n  if j == 2: return j", "x = 1 + find() + find()"),
            "x = 5;",
        ),
        (ends("def f(): f()", "f(); x = 1"), "`f` calls itself"),
        (ends("def f(): x = 1", "x = f()"), "`f` gives no value"),
        (ends("def f(): x = k", "k = 1; a[k] = 1; f()"), "nothing is called `k`"),
    ]);
    let doubling: String =
        (0..30).map(|k| format!("def f{k}(): f{0}(); f{0}()\n", k + 1)).collect();
    expect([(ends(&(doubling + "def f30(): x = 1"), "f0()"), "too long or too deep")]);
}

#[test]
fn ids_bounds_and_starts_are_as_declared() {
    expect([
        (
            "shared a[1 to 2]\nprocess z: pass\nprocess p[i = 1 to 2]: a[i] = me",
            "a[1] = 1; a[2] = 2.",
        ),
        (
            "shared x\nprocess z: pass\nprocess p[2]:\n for j in others: fetch_add(x, j + 1)",
            "x = 3.",
        ),
        (
            "shared x = 1 or 2, y = 0\ninit: y = 10 * x\nprocess p: y += x",
            "x = 1 or 2; y = 11 or 22.",
        ),
        ("shared a[2] = 0 or 1, x\nprocess p: x = sum(a)", "x = 0, 1 or 2."),
        ("states LOW, HIGH\nshared x = LOW\nprocess p:\n if coin(): x = HIGH", "x = LOW or HIGH."),
        ("shared x\nprocess p: k = 1; x = k\nprocess q: x = k", "`shared k = 0`"),
        ("process p[9]: pass", "8 processes at most"),
    ]);
}

#[test]
fn c_means_what_c_means() {
    let ends =
        |code: &str| format!("int x, a[3];\nvoid f() {{ {code} }}\nint main() {{ parbegin(f); }}");
    expect([
        (ends("x = -1 % 3 + 10 * (-7 / 2);"), "x = -31;"),
        (ends("for (int k = 0; k < 3; k++) { if (k == 1) continue; x += k + 1; }"), "x = 4;"),
        (ends("int k = 0; do { k++; if (k < 9) continue; x = 7; } while (k < 2);"), "x = 0;"),
        (ends("if (x) if (x) x = 1; else x = 2;"), "x = 0;"),
        (ends("if (x) { if (x) x = 1; } else x = 2;"), "x = 2;"),
        (ends("x = !x == 2 ? 5 : 6;"), "x = 6;"),
        (ends("int k = 4; swap(&x, &k); a[0] = k + 1;"), "x = 4; a[0] = 1"),
        (ends("x = 3; a[0] = compare_and_swap(&x, 3, 5);"), "x = 5; a[0] = 3"),
        (ends("int x = 2; a[0] = x;"), "x = 0; a[0] = 2"),
    ]);
    let pascal = "var x: integer;\nprocedure p; begin if x = 1 then think else x := 2 end;\nbegin cobegin p coend end.";
    assert!(printed(pascal).ends_with("It ends with x = 2."), "{}", printed(pascal));
}
