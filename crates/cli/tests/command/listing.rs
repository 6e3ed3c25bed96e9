//! `locks check FILE` and `locks show`, and the tutorial that teaches them.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Finish, LOCKS, Sandbox};

/// A sandbox that has the listing `name` in `mine.alg`.
fn with(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("mine.alg"), sandbox.locks(&format!("show {name}")).done().ok())
        .unwrap();
    sandbox
}

fn edit(sandbox: &Sandbox, old: &str, new: &str) {
    let text = fs::read_to_string(sandbox.path("mine.alg")).unwrap();
    assert!(text.contains(old));
    fs::write(sandbox.path("mine.alg"), text.replace(old, new)).unwrap();
}

fn listings() -> Vec<String> {
    let table = Sandbox::new().locks("show").done().ok();
    table.lines().map(|row| row.split(' ').next().unwrap().to_owned()).collect()
}

/// The listings that have no Rust code: whether each starves nobody, whether it is first come first
/// served, and its bypass bound at its own n. Where the literature is silent, these are the checker's.
const ONLY_LISTINGS: [(&str, bool, bool, &str); 5] = [
    ("kessels", true, true, "1"),
    ("black-white-bakery", true, true, "2"),
    ("szymanski", true, false, "4"),
    ("eisenberg-mcguire", true, false, "2"),
    ("lamport-fast", false, false, "\"unbounded\""),
];

#[test]
fn each_listing_has_the_verdicts_of_the_code_that_ships() {
    let verdicts = "outcome failed_claims mutual_exclusion deadlock_free starving \
                    first_come_first_served bypass fast_path probability_one";
    let listings = listings();
    let wrong = Sandbox::new().locks("list --flawed --json").done().json();
    let wrong: Vec<_> =
        wrong.as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    let has_code =
        |name: &str| !wrong.contains(&name) && ONLY_LISTINGS.iter().all(|it| it.0 != name);
    for name in listings.iter().filter(|name| has_code(name)) {
        let sandbox = with(name);
        let text = fs::read_to_string(sandbox.path("mine.alg")).unwrap();
        // The course's programs are no mutexes, and `locks-findings` has their tests.
        if text.contains("\nprocess ") || text.contains("-exclusion") {
            continue;
        }
        let is_for_two = text.contains("processes 2");
        for n in 2..=if is_for_two { 2 } else { 3 } {
            let [listing, code] = ["mine.alg", name].map(|what| {
                sandbox.locks(&format!("check {what} -n {n} --no-costs --json")).done().json()
            });
            for verdict in verdicts.split_whitespace() {
                assert_eq!(
                    listing.get(verdict).unwrap(),
                    &code[verdict],
                    "{verdict} of {name} at {n}"
                );
            }
        }
    }
    for name in wrong {
        assert!(listings.iter().any(|it| it == name), "{name}");
    }
}

#[test]
fn the_listings_without_code_keep_their_claims() {
    for (name, starves_nobody, is_ordered, bypass) in ONLY_LISTINGS {
        let found = Sandbox::new()
            .locks(&format!("check {name} --no-costs --json"))
            .done()
            .exits(0, "")
            .json();
        assert_eq!(found["starvation_free"], starves_nobody, "{name}");
        assert_eq!(found["first_come_first_served"], is_ordered, "{name}");
        assert_eq!(found["bypass"].to_string(), bypass, "{name}");
    }
    let costs = |name| {
        Sandbox::new().locks(&format!("check {name} -n 2 --json")).done().json()["costs"].take()
    };
    assert_eq!(costs("lamport-fast")["lone_passage"], json!({ "lock": 5, "unlock": 2 }));
    assert!(
        costs("kessels")["registers"]
            .as_array()
            .unwrap()
            .iter()
            .all(|it| it["single_writer"] == true)
    );
}

#[test]
fn a_trace_has_the_source_lines_and_the_values() {
    let found = with("check-then-set").locks("check mine.alg --json").done().exits(1, "").json();
    let (trace, step) = (&found["trace"], &found["trace"]["steps"][2]);
    assert_eq!(
        (&trace["registers"], &trace["start"]["values"]),
        (&json!(["locked"]), &json!(["false"]))
    );
    assert_eq!(
        (&step["source"]["line"], &step["source"]["text"]),
        (&json!(7), &json!("locked = true"))
    );
    assert_eq!(step["state"]["values"], json!(["true"]));
    assert_eq!(step["state"]["processes"][0]["section"], "critical");
}

#[test]
fn every_option_and_status_applies_to_a_file() {
    let sandbox = with("bakery");
    let check = |options: &str, status| {
        sandbox.locks(&format!("check mine.alg --json {options}")).done().exits(status, "").json()
    };
    assert_eq!(check("-n 2 --ticket-bound 7", 0)["search"]["renumbered_tickets"], true);
    assert_eq!(check("-n 2 --memory tso --buffer-bound 1", 1)["search"]["buffer_bound"], 1);
    assert_eq!(check("-n 2 --wait park --no-costs", 0)["costs"], Value::Null);
    assert_eq!(
        check("-n 2 --registers safe", 0)["search"]["domains"][0]["values"],
        json!(["false", "true"])
    );
    assert_eq!(check("-n 2 --stall", 0)["tolerates_stalls"], false);
    assert_eq!(check("--max-states 100", 3)["invariants"][0]["holds"], Value::Null);
    assert_eq!(check("-n 5 --max-memory 1", 3)["search"]["limit_reached"], "memory");
    sandbox.shell("$LOCKS check - -n 2 <mine.alg").ok();
}

#[test]
fn a_claim_that_fails_is_a_violation() {
    let sandbox = with("tas");
    sandbox.locks("check mine.alg").done().ok();
    edit(&sandbox, "\nlock:", "claims starvation-free, first-come-first-served\nlock:");
    let found = sandbox.locks("check mine.alg --json").done().exits(1, "").json();
    assert_eq!(found["failed_claims"], json!(["starvation_freedom", "first_come_first_served"]));
}

#[test]
fn what_cannot_be_checked_has_status_2_and_costs_no_file() {
    let sandbox = with("peterson");
    let before = fs::read(sandbox.path("mine.alg")).unwrap();
    for (arguments, message) in [
        ("check mine.alg -n 3", "mine.alg:9:3"),
        ("check missing.alg", "cannot read missing.alg"),
        ("check .", "cannot read ."),
        ("check /dev/zero", "not UTF-8 text"),
        ("check szimanski", "did you mean `szymanski`?"),
        ("check mine.alg --html ./mine.alg", "is the listing itself"),
        ("check mine.alg --html nowhere/page.html", "cannot write nowhere/page.html"),
        ("check mine.alg --graph states.png", "writes SVG"),
        ("check filter -n 3 --graph states.svg", "too many to draw"),
        ("show petersen", "did you mean `peterson`?"),
    ] {
        sandbox.locks(arguments).done().exits(2, message);
    }
    assert_eq!(fs::read(sandbox.path("mine.alg")).unwrap(), before);
    sandbox.shell("yes | $LOCKS check -").exits(2, "64 KiB at most");
    sandbox
        .shell("cp mine.alg dekker; $LOCKS check dekker")
        .exits(0, "for the file, write ./dekker");
}

#[test]
fn the_diagram_has_every_state_and_every_step() {
    let sandbox = with("peterson");
    let drawn = |file: &str| {
        sandbox.locks(&format!("check mine.alg --graph {file}")).done().ok();
        fs::read_to_string(sandbox.path(file)).unwrap()
    };
    // Both processes can move in each of the 32 states.
    let (svg, dot) = (drawn("states.svg"), drawn("states.dot"));
    assert_eq!((svg.matches("<g id=").count(), svg.matches("<title>").count()), (32, 64));
    assert_eq!((dot.matches("label=").count(), dot.matches(" -> ").count()), (32, 64));
    assert!(svg.contains("P0 line 12: reads victim") && svg.contains("flag = [true, false]"));
}

/// Saves each listing that follows "as `NAME`:", and runs each command. What a page shows of the
/// output must be in it, in order.
fn follow(page: &str) -> usize {
    let sandbox = Sandbox::new();
    let path = format!("PATH={}:$PATH", Path::new(LOCKS).parent().unwrap().display());
    let (parts, mut commands): (Vec<_>, _) = (page.split("```").collect(), 0);
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        if let Some(name) = pair[0].trim_end().strip_suffix("`:").filter(|_| language == "text") {
            fs::write(sandbox.path(name.rsplit('`').next().unwrap()), block).unwrap();
        }
        for session in format!("\n{block}").split("\n$ ").skip(1).filter(|_| language == "console")
        {
            let mut shown = session.lines().filter(|line| !["", "..."].contains(line));
            let command = shown.next().unwrap();
            let done = sandbox.shell(&format!("{path}; exec 2>&1; {command}"));
            let mut printed = done.stdout.lines();
            for line in shown {
                assert!(
                    printed.any(|it| it == line),
                    "{command} lacks\n{line}\nin\n{}",
                    done.stdout
                );
            }
            let status = [("VIOLATION", 1), ("error:", 2)]
                .into_iter()
                .find(|(word, _)| session.contains(word));
            done.exits(status.map_or(0, |(_, status)| status), "");
            commands += 1;
        }
    }
    commands
}

#[test]
fn the_tutorial_and_the_manual_are_true() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    for (page, commands) in [("tutorial.md", 10), ("listings.md", 1), ("checker.md", 1)] {
        assert!(follow(&fs::read_to_string(docs.join(page)).unwrap()) >= commands, "{page}");
    }
}
