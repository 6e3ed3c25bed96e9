//! `locks check`: its verdicts against those known from Spin and the literature, and its manners.

use serde_json::{Value, json};

use crate::support::{Done, Finish, Sandbox};

fn check(arguments: &str) -> Done {
    Sandbox::new().locks(&format!("check {arguments}")).done()
}

fn findings(arguments: &str, status: i32) -> Value {
    check(&format!("{arguments} --json")).exits(status, "").json()
}

fn names(arguments: &str) -> Vec<String> {
    let list = Sandbox::new().locks(&format!("list --json {arguments}")).done().json();
    list.as_array().unwrap().iter().map(|lock| lock["name"].as_str().unwrap().into()).collect()
}

/// What the command found for one cell of `verdicts.txt`.
fn cell(found: &Value, column: usize) -> String {
    let word = |value: &Value| match value {
        Value::Bool(holds) => if *holds { "yes" } else { "no" }.to_owned(),
        other => other.to_string().replace('"', ""),
    };
    let lone = &found["costs"]["lone_passage"];
    match column {
        0 => word(&found["mutual_exclusion"]),
        1 => word(&found["deadlock_free"]),
        2 if found["starving"][0] == 1 => "0-only".to_owned(),
        2 => word(&found["starvation_free"]),
        3 => word(&found["bypass"]),
        4 => word(&found["first_come_first_served"]),
        5 => format!("{}+{}", lone["lock"], lone["unlock"]),
        6 => word(&found["fast_path"]["always_open"]),
        _ => word(&found["fast_path"]["reopens"]),
    }
}

#[test]
fn the_verdicts_are_those_of_spin() {
    let rows = include_str!("verdicts.txt").lines().filter(|line| !line.starts_with('#'));
    let mut checked = Vec::new();
    for row in rows {
        let words: Vec<_> = row.split_whitespace().collect();
        let [name, n, status, expected @ ..] = &words[..] else { continue };
        let costs = if expected[5] == "-" { "--no-costs" } else { "" };
        let found = findings(&format!("{name} -n {n} {costs}"), status.parse().unwrap());
        for (column, expected) in expected.iter().enumerate().filter(|(_, word)| **word != "-") {
            assert_eq!(cell(&found, column), *expected, "column {column} of {row}");
        }
        checked.push(name.to_string());
    }
    let plain = names("").into_iter().filter(|name| !name.contains(':'));
    for name in plain.chain(names("--flawed")) {
        assert!(checked.contains(&name), "{name} has no row");
    }
}

#[test]
fn a_stall_blocks_the_locks_that_wait_for_more_than_the_holder() {
    let listings = concat!(env!("CARGO_MANIFEST_DIR"), "/../verify/listing/listings");
    let sandbox = Sandbox::new();
    let stalled = |name: &std::ffi::OsStr| {
        sandbox.locks("check -n2 --stall --no-costs --json").arg(name).done().exits(0, "").json()
    };
    assert_eq!(stalled("adaptive".as_ref())["tolerates_stalls"], true);
    for (name, tolerates) in [("tas", true), ("peterson", false), ("ticket", false), ("mcs", false)]
    {
        for subject in [name.to_owned(), format!("{listings}/{name}.alg")] {
            let found = stalled(subject.as_ref());
            assert_eq!(found["tolerates_stalls"], tolerates, "{subject}");
            assert_eq!(found["violated"] == "stall_tolerance", !tolerates, "{subject}");
            assert_eq!(found["trace"].to_string().contains("STOPS FOR EVER"), !tolerates);
        }
    }
    assert_eq!(findings("tas", 0)["tolerates_stalls"], Value::Null);
    check("splitter --stall").exits(2, "--stall is for locks");
}

/// The larger searches are CI's, in `.ci/steps/verdicts`.
#[test]
fn every_lock_keeps_its_claims_spinning_and_parking() {
    for name in names("") {
        for wait in ["spin", "park"] {
            let found = findings(&format!("{name} --wait {wait} --no-costs"), 0);
            assert_eq!(found["mutual_exclusion"], true, "{found}");
            assert_eq!(found["deadlock_free"], true, "{found}");
        }
    }
}

#[test]
fn every_plain_lock_keeps_its_claims_with_store_buffers() {
    for name in names("").iter().filter(|name| !name.contains(':')) {
        assert_eq!(findings(&format!("{name} --memory tso --no-costs"), 0)["memory"], "tso");
    }
}

#[test]
fn every_wrong_algorithm_fails_with_a_trace() {
    for name in names("--flawed") {
        let found = findings(&name, 1);
        assert_eq!(found["outcome"], "violation");
        assert!(!found["trace"]["steps"].as_array().unwrap().is_empty(), "{found}");
    }
}

#[test]
fn a_trace_is_a_shortest_one_in_columns() {
    let expected = "\
Mutual exclusion fails:

step | who  | line                   | what happens          | locked
-----+------+------------------------+-----------------------+-------
   1 | P0   |  6  while locked: pass | calls lock            | false
     |      |                        | reads locked = false  |
   2 |   P1 |  6  while locked: pass | calls lock            | false
     |      |                        | reads locked = false  |
   3 | P0   |  7  locked = true      | writes locked := true | true
     |      |                        | ENTERS                |
   4 |   P1 |  7  locked = true      | writes locked := true | true
     |      |                        | ENTERS                |
Both processes 0 and 1 are in the critical section.

VIOLATION of mutual exclusion.
";
    let text = check("Check_Then_Set").exits(1, "").stdout;
    assert!(text.ends_with(expected), "{text}");
}

#[test]
fn a_livelock_has_its_cycle_marked_and_both_move_in_it() {
    assert!(check("flag-backoff").exits(1, "").stdout.contains("= these steps repeat for ever ="));
    let trace = &findings("flag-backoff", 1)["trace"];
    let start = trace["cycle_start"].as_u64().unwrap() as usize;
    let cycle = &trace["steps"].as_array().unwrap()[start..];
    assert!([0, 1].iter().all(|id| cycle.iter().any(|step| step["process"] == *id)), "{trace}");
}

#[test]
fn starvation_that_is_not_claimed_against_is_shown_and_passes() {
    let found = findings("tas", 0);
    assert_eq!((&found["starvation_free"], &found["outcome"]), (&json!(false), &json!("pass")));
    assert_eq!(found["violated"], "starvation_freedom");
}

#[test]
fn without_n_no_lock_looks_fairer_than_it_is() {
    let list = Sandbox::new().locks("list --json").done().json();
    for lock in list.as_array().unwrap() {
        let found = findings(&format!("{} --no-costs", lock["name"].as_str().unwrap()), 0);
        let is_ordered = lock["fairness"].as_str().unwrap().starts_with("first");
        assert_eq!(found["first_come_first_served"], is_ordered, "{lock}");
    }
    assert_eq!(findings("filter", 0)["processes"], 3);
    assert_eq!(findings("peterson-n -n 2", 0)["first_come_first_served"], true);
    assert_eq!(findings("mcs", 0)["processes"], 2);
}

#[test]
fn unbounded_overtaking_has_a_cycle_in_which_others_enter() {
    let found = findings("filter -n 3", 0);
    assert_eq!(found["violated"], Value::Null);
    let (trace, steps) =
        (&found["bypass_trace"], found["bypass_trace"]["steps"].as_array().unwrap());
    let start = trace["cycle_start"].as_u64().unwrap() as usize;
    assert_eq!(steps[start - 1]["state"], steps[steps.len() - 1]["state"]);
    let is_in =
        |id: usize, step: &Value, section| step["state"]["processes"][id]["section"] == section;
    let stays = |id| steps[start..].iter().all(|step| is_in(id, step, "lock"));
    let enters = |id| steps[start..].iter().any(|step| is_in(id, step, "critical"));
    assert!((0..3).any(stays) && (0..3).any(enters), "{trace}");
    assert!(check("filter -n 3").ok().contains("Overtaking has no bound:"));
    assert_eq!(findings("bakery", 0)["bypass_trace"], Value::Null);
}

#[test]
fn the_lottery_is_fair_with_probability_one_unless_the_scheduler_looks() {
    let expected = json!({ "random_scheduler": true, "any_scheduler": false });
    assert_eq!(findings("lottery -n 3", 0)["probability_one"], expected);
    assert_eq!(findings("tas", 0)["probability_one"], Value::Null);
}

#[test]
fn the_bakery_survives_safe_registers_and_peterson_does_not() {
    assert_eq!(findings("bakery --registers safe", 0)["registers"], "safe");
    assert_eq!(findings("peterson --registers safe", 1)["mutual_exclusion"], false);
    check("bakery --registers safe --memory tso").exits(2, "check each by itself");
}

#[test]
fn costs_are_counted() {
    let costs = |arguments| findings(arguments, 0)["costs"].take();
    let remote = |arguments| ["remote_cc", "remote_dsm"].map(|key| costs(arguments)[key].take());
    // Swap, link, failed compare-and-swap and hand-over, however many wait.
    assert_eq!(remote("mcs -n 2")[1], 4);
    assert_eq!(remote("mcs -n 4"), remote("mcs -n 3"));
    // The ticket, the release, and a read at first and after each of the n - 1 releases ahead.
    assert_eq!(remote("ticket -n 3"), [json!(5), json!("unbounded")]);
    assert_eq!(remote("ticket -n 4")[0], 6);
    assert_eq!(remote("tas"), ["unbounded", "unbounded"]);
    assert!(remote("tournament:yang-anderson")[1].is_number());
    assert!(remote("semaphore")[0].is_number());

    let writers = |arguments| {
        let registers = costs(arguments)["registers"].take();
        registers.as_array().unwrap().iter().map(|r| r["single_writer"] == true).collect::<Vec<_>>()
    };
    assert_eq!(writers("bakery -n 3"), [true; 6]);
    assert_eq!(writers("peterson"), [true, true, false]);
    assert_eq!(costs("lottery -n 3")["shared_values"], 12);
    assert!(costs("burns-executive -n 4")["shared_values"].as_u64().unwrap() <= 4 / 2 + 10);
}

#[test]
fn the_splitter_has_its_own_properties() {
    for n in 1..=4 {
        let found = findings(&format!("splitter -n {n}"), 0);
        let verdicts = found["splitter"].as_object().unwrap();
        assert!(verdicts.len() == 4 && verdicts.values().all(|holds| *holds == true), "{found}");
        assert_eq!(found["costs"]["remote_dsm"], 4);
    }
}

#[test]
fn only_a_search_of_every_run_passes() {
    assert_eq!(findings("bakery --ticket-bound 1", 0)["search"]["renumbered_tickets"], true);
    let text = check("dekker --memory tso --buffer-bound 1").exits(3, "").stdout;
    assert!(text.contains("left out the runs in which a store buffer passes 1"), "{text}");
}

#[test]
fn the_verdict_on_safety_is_printed_once() {
    let text = check("filter -n 4 --no-costs").ok();
    assert!(
        text.starts_with("filter, n = 4") && text.matches("mutual exclusion").count() == 1,
        "{text}"
    );
}

#[test]
fn a_limit_ends_the_search_as_inconclusive() {
    for (limit, reached) in [("--max-states 100", "states"), ("--max-memory 1", "memory")] {
        let found = findings(&format!("filter -n 4 {limit}"), 3);
        assert_eq!(found["search"]["limit_reached"], reached);
        for key in ["mutual_exclusion", "deadlock_free", "starvation_free", "trace"] {
            assert_eq!(found.get(key), Some(&Value::Null), "{key}");
        }
    }
    assert!(check("filter -n 4 --max-states 100").exits(3, "").stdout.contains("inconclusive"));
    let found = findings("fast-early-reopen --max-states 2000", 1);
    assert_eq!(
        (&found["mutual_exclusion"], &found["deadlock_free"]),
        (&json!(false), &Value::Null)
    );
}

#[test]
fn bad_usage_is_explained() {
    check("petersen").exits(2, "did you mean `peterson`");
    check("peterson -n 3").exits(2, "`tournament:peterson` takes more");
    check("flag-backoff -n 3").exits(2, "when process 2 of 3 runs alone");
    check("mcs -n 0").exits(2, "1..=8");
    check("mcs -n 9").exits(2, "1..=8");
    check("mcs --memory arm").exits(2, "sc, tso");
    check("").exits(2, "<NAME>");
}
