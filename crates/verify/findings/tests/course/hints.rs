//! A form that is not taken gets a hint, and following the hint gives a listing that means the same.

use crate::expect;

/// A listing, a part of its hint, what that says to replace and by what, and the verdict then.
#[rustfmt::skip]
const HINTS: &[[&str; 5]] = &[
    ["int next, turn;\nvoid lock() { int t = next++; while (turn != t); }\nvoid unlock() { turn++; }",
     "in a statement of its own", "next++;", "next; next++;", "VIOLATION of mutual exclusion"],
    ["int s = 1;\nvoid lock() { while (--s < 0) s++; }\nvoid unlock() { s++; }",
     "in a statement of its own", "while (--s < 0) s++;", "s--; while (s < 0) { s++; s--; }", "VIOLATION"],
    ["int held;\nvoid lock() { int k; while (k = test_and_set(&held)); }\nvoid unlock() { held = 0; }",
     "assign in a statement of its own", "while (k = test_and_set(&held));", "do k = test_and_set(&held); while (k);", "PASS"],
    ["int bolt;\nvoid lock() { while (!testset(bolt)); }\nvoid unlock() { bolt = 0; }",
     "`!test_and_set(x)`", "testset(bolt)", "!test_and_set(bolt)", "PASS"],
    ["int bolt;\nvoid lock() { while (!compare_and_swap(&bolt, 0, 1)); }\nvoid unlock() { bolt = 0; }",
     "call `cas`", "compare_and_swap", "cas", "PASS"],
    ["int turn;\nvoid lock(int i) { while (turn != i); }\nvoid unlock(int i) { turn = i ^ 1; }",
     "`1 - i`", "i ^ 1", "1 - i", "VIOLATION of deadlock"],
    ["int turn\nvoid lock(int i) { turn = i\n while (turn == i); }\nvoid unlock(int i) {}",
     "`;`", "\n", ";\n", "VIOLATION of deadlock"],
    ["semaphore fork[3];\nwhile (true) { wait(fork[i]); wait(fork[(i + 1) % 3]); }",
     "needs a first value", "fork[3];", "fork[3] = 1;", "VIOLATION of deadlock"],
    ["int flag[2] = {1};\nvoid lock(int i) { while (!flag[i]); }\nvoid unlock(int i) {}",
     "a value for each", "{1}", "{1, 1}", "VIOLATION of mutual exclusion"],
    ["int items, asleep;\nvoid producer() { items++; asleep = 0; }\nvoid consumer() { if (items == 0) sleep(); }",
     "set it and `await` that it is clear", "sleep();", "{ asleep = 1; await (!asleep); }", "VIOLATION of deadlock"],
    ["class C { int x; mutex m;\nsynchronized void add() { x++; }\n}",
     "`lock(m)` and `unlock(m)` round each", "synchronized void add() { x++; }", "void add() { lock(m); x++; unlock(m); }", "It ends with x = 2."],
    ["class L { AtomicInteger t = new AtomicInteger(0); int s;\nThreadLocal<Integer> my;\n\
      void lock() { my.set(t.getAndIncrement()); while (s != my.get()) {} }\nvoid unlock() { s = my.get() + 1; } }",
     "`local int slot = 0;`", "ThreadLocal<Integer> my", "local int my = 0", "It starves nobody."],
    ["shared held\nlock:\n while true:\n  await not test_and_set(held)\n  # critical section\n  held = 0\nunlock: pass",
     "`critical section` in it", "# critical", "critical", "mutual exclusion yes"],
    ["shared x\nP1:\n x = 1", "write `process P1:`", "P1:", "process P1:", "It ends with x = 1."],
    ["shared s = 1\nprocess p[2]:\n wait(s)\n critical section\n signal(s)",
     "declare `semaphore s = 1`", "shared", "semaphore", "PASS"],
];

#[test]
fn a_hint_leads_to_a_listing_that_means_the_same() {
    expect(HINTS.iter().map(|[text, hint, ..]| (text, *hint)));
    expect(HINTS.iter().map(|[text, _, old, new, verdict]| (text.replace(old, new), *verdict)));
}

#[test]
fn what_is_too_large_or_too_deep_is_refused_in_every_language() {
    expect([
        (format!("void f() {}", "{".repeat(30_000)), "nested 16 deep"),
        (format!("void f() {{ {} }}", "if (1) {".repeat(3000)), "nested 16 deep"),
        (format!("void f() {{ x = {}; }}", "(".repeat(30_000)), "nested 16 deep"),
        (format!("void f() {{ x = {}1; }}", "!".repeat(30_000)), "500 characters"),
        (format!("var x: integer; {} end", "begin x := 1; ".repeat(3000)), "nested 16 deep"),
        (format!("var x: integer; {}", "procedure p; ".repeat(3000)), "nested 16 deep"),
        ("#define A (A + 1)\nint x = A;\nvoid f() { x = 1; }".to_owned(), "none may use itself"),
    ]);
}
