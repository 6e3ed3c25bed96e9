//! The mistakes that students make, and the ways of typing that are no mistakes.

use locks_check::Check;
use locks_listing::{Listing, Mistake, Shipped};

use crate::{PETERSON, check};

fn refusal(text: &str, processes: usize) -> Mistake {
    let checked = Listing::parse("mine.alg", text).and_then(|it| it.check(&Check::new(processes)));
    checked.err().unwrap_or_else(|| panic!("accepted:\n{text}"))
}

const WAIT: &str = "while flag[1 - me] and victim == me: pass";

/// What is replaced in Peterson's lock and by what, the mistake's line and column, and a part of its help.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str, (usize, usize), &str)] = &[
    ("victim = me", "victm = me", (8, 3), "did you mean `victim`?"),
    ("victim = me", "Victim = me", (8, 3), "did you mean `victim`?"),
    ("victim = me", "turn = me", (8, 3), "`shared turn = 0`"),
    ("victim == me", "vicitm == me", (9, 26), "did you mean `victim`?"),
    ("shared victim", "shared victims", (8, 3), "did you mean `victims`?"),
    ("shared victim = 0", "victim = 0", (4, 1), "put `shared` first"),
    ("shared victim", "var victim", (4, 5), "without a type"),
    ("shared victim = 0", "semaphore victim", (4, 11), "`victim = 1`"),
    ("shared victim = 0", "semaphore victim = 1", (8, 3), "`P(victim)`"),
    ("shared victim = 0", "const victim = 1", (8, 3), "another name"),
    ("[2] = false", "[1..2] = false", (3, 14), "`a[1 to n]`"),
    ("victim = me", "flag[me] = victim++", (8, 20), "`fetch_add(x, 1)`"),
    ("victim = me", "victim = 0 or 1", (8, 12), "`if coin():`"),
    ("victim = me", "wait(victim)", (8, 8), "`semaphore victim = 1`"),
    ("victim = me", "\u{1b}[1mvictim = me", (8, 3), "without colours"),
    ("victim = me", "sleep()", (8, 3), "shared flag"),
    ("victim = me", "await compare_and_swap(victim, 0, 1)", (8, 9), "call `cas`"),
    ("victim = me", "critical section", (8, 3), "`unlock:`"),
    ("victim = me", "while true: victim = me", (6, 1), "`critical section`"),
    ("unlock:", "finally victim == 0\nunlock:", (10, 1), "`invariant`"),
    ("shared victim", "shred victim", (4, 1), "did you mean `shared`?"),
    ("shared victim", "shared flag", (4, 8), "remove one"),
    ("[2] = false", "[2] = [true, true, true]", (3, 8), "one value for each"),
    ("[2] = false", "[1] = false", (9, 9), "from 0 to 0"),
    ("[2] = false", "[999] = false", (3, 8), "smaller"),
    ("processes 2", "processes 20", (2, 11), "`processes 3`"),
    ("processes 2", "n = 2", (2, 1), "`processes 3`"),
    ("flag[me] = true", "flags[me] = true", (7, 3), "did you mean `flag`?"),
    ("flag[me] = true", "flag = true", (7, 3), "`flag[me]`"),
    ("flag[me] = true", "flag[i] = true", (7, 8), "`local i = me`"),
    ("flag[me] = true", "flag[me] = ture", (7, 14), "did you mean `true`?"),
    ("flag[me] = true", "flag[me] == true", (7, 12), "to assign, write `=`"),
    ("flag[me] = true", "flag[me = true", (7, 7), "add the missing `]`"),
    ("flag[me] = true", "flag[me] = true // raise it", (7, 19), "starts with `#`"),
    ("flag[me] = true", "flag[me].up = true", (7, 11), "no fields"),
    ("victim = me", "victim[me] = me", (8, 3), "drop the index"),
    ("victim = me", "me = victim", (8, 3), "another name"),
    ("victim = me", "  victim = me", (8, 5), "line it up"),
    ("victim = me", "cas(victim, me)", (8, 3), "`cas(x, expected, new)`"),
    ("victim = me", "visits += 1", (8, 3), "`shared visits = 0`"),
    ("victim = me", "goto begin", (8, 8), "`begin:`"),
    ("victim = me", "break", (8, 3), "`return`"),
    ("victim = me", "else: pass", (8, 3), "as far as its `if`"),
    ("victim = me", "if me == 0 then victim = me; pass", (8, 14), "end the line with `:`"),
    ("victim = me", "loop:\n    victim = me", (8, 3), "`while true:`"),
    ("victim = me", "for j in 0..n-1: victim = j", (8, 15), "`to n - 1`"),
    ("victim = me", "for (j = 0; j < n; j++): pass", (8, 7), "`for j in 0..n:`"),
    ("1 - me", "other", (9, 14), "`local other = 1 - me`"),
    ("1 - me", "me + 1", (9, 9), "from 0 to 1"),
    (" and ", " & ", (9, 22), "`and`"),
    (": pass", "", (9, 38), "`: pass`"),
    (": pass", ";", (9, 38), "`while CONDITION: pass`"),
    (": pass", " {}", (9, 39), "`while CONDITION: pass`"),
    (": pass", ":", (9, 3), "`pass` after the colon"),
    ("while", "whlie", (9, 3), "did you mean `while`?"),
    ("while", "While", (9, 3), "did you mean `while`?"),
    (WAIT, "wait until victim != me", (9, 3), "`await CONDITION`"),
    (WAIT, "await 0 < victim < 2", (9, 20), "two values at a time"),
    (WAIT, "await forall k: not flag[k]", (9, 16), "`all(...)`"),
    (WAIT, "turn = me; await turn != me", (9, 20), "`shared turn = 0`"),
    ("unlock:", "unlok:", (10, 1), "did you mean `unlock:`?"),
    ("unlock:", "critical:\nunlock:", (10, 1), "between which the critical section"),
    ("unlock:\n", "", (6, 1), "`unlock:`"),
    ("unlock:", "unlock:\n  doorway", (11, 3), "move it there"),
    ("unlock:", "invariant flag[me]\nunlock:", (10, 16), "for p in 0..n"),
    ("unlock:", "invariant at(0, critcal)\nunlock:", (10, 17), "did you mean `critical`?"),
    ("unlock:", "invariant not flag[n]\nunlock:", (10, 15), "from 0 to 1"),
    ("unlock:", "claims fcfs\nunlock:", (10, 8), "`doorway`"),
];

#[test]
fn a_mistake_gets_its_line_its_column_and_a_suggestion() {
    let wrong = MISTAKES.iter().filter_map(|&(right, wrong, place, help)| {
        assert!(PETERSON.contains(right));
        let mistake = refusal(&PETERSON.replacen(right, wrong, 1), 2);
        let is_placed = mistake.to_string().contains(&format!("mine.alg:{}:{}", place.0, place.1));
        let is_right =
            (mistake.line, mistake.column) == place && is_placed && mistake.help.contains(help);
        (!is_right).then(|| format!("{wrong}: expected {place:?} and {help}\n{mistake}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_name_that_is_misspelt_everywhere_is_still_caught() {
    let misspelt =
        PETERSON.replace(" victim =", " victem =").replace("shared victem", "shared victim");
    assert!(refusal(&misspelt, 2).help.contains("did you mean `victim`?"));
    let renamed = PETERSON.replace(" victim =", " turn =").replace("shared turn", "shared victim");
    assert!(refusal(&renamed, 2).message.contains("`victim` is never used"));
    // A declaration says that the likeness is meant.
    let declared =
        PETERSON.replace("victim = me", "victem = me; victim = victem") + "local victem\n";
    check(&declared, Check::new(2)).assert_starvation_free();
}

#[test]
fn more_processes_than_the_arrays_hold_is_a_mistake() {
    assert!(refusal(PETERSON, 3).message.contains("there is no `flag[2]`"));
}

#[test]
fn other_ways_of_typing_change_nothing() {
    for shipped in Shipped::ALL {
        let facts = |text: &str| {
            let report = check(text, Check::new(crate::fewest(shipped.text)).costs(false));
            let lines = report.violations.iter().flat_map(|it| &it.trace.steps);
            let lines: Vec<_> = lines.map(|step| step.source.as_ref().map(|it| it.line)).collect();
            (report.search.states, report.mutual_exclusion, report.starving, lines)
        };
        let (text, expected) = (shipped.text, facts(shipped.text));
        let spellings = [
            text.replace("  ", "\t"),
            text.replace("  ", "    ").replace("        ", "\t"),
            format!("\u{feff}{}", text.replace('\n', " \r\n")),
            text.replace(" = ", " := ").replace(" == ", " = ").replace('\n', "\r"),
            text.replace(" and ", " && ").replace(" or ", " || ").replace("true", "True"),
            text.replace(" = ", " ← ")
                .replace(" != ", " ≠ ")
                .replace(" - ", " − ")
                .replace(' ', "\u{a0}"),
        ];
        for spelling in spellings {
            assert_eq!(facts(&spelling), expected, "{spelling}");
        }
    }
}

#[test]
fn indentation_that_depends_on_the_width_of_a_tab_is_refused() {
    let text = "shared x\nlock:\n    if me == 0:\n        x = 1\n\tx = 2\nunlock: pass";
    assert!(refusal(text, 2).message.contains("width of a tab"));
}

#[test]
fn what_is_too_large_or_too_deep_is_refused() {
    let blocks: String =
        (1..40).map(|depth| format!("{}if victim:\n", " ".repeat(depth))).collect();
    for (text, reason) in [
        (format!("{PETERSON}{}", "#\n".repeat(40_000)), "64 KiB"),
        (format!("lock: x = {}", "(".repeat(30_000)), "nested 16 deep"),
        (format!("lock:\n{blocks}"), "nested 16 deep"),
        (format!("lock: {}pass", "if 1: ".repeat(40)), "nested 16 deep"),
        (format!("lock: x = {}1", "-".repeat(30_000)), "500 characters"),
        (format!("lock: x = ({}1)", "1+\n".repeat(20_000)), "500 characters"),
    ] {
        assert!(refusal(&text, 2).message.contains(reason), "{reason}");
    }
    // The deepest that is allowed needs no more than a test's stack.
    for deep in [
        "-".repeat(480) + "1",
        "not ".repeat(160) + "1",
        "1+".repeat(240) + "1",
        "max(1, ".repeat(16) + "1" + &")".repeat(16),
    ] {
        check(&PETERSON.replace("victim = me", &format!("_ = {deep}; victim = me")), Check::new(2))
            .assert_starvation_free();
    }
}
