//! `locks tune`. Verdicts rest on figures that scripts print, so the machine's load cannot sway them.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{Finish, Sandbox, signal, wait_until};

const SCORES: &str = "case $LOCKS_LOCK in mcs) n=300;; clh) n=50;; *) n=100;; esac; echo score $n";
/// Leaves a child and a daemon behind, notes their ids and its own in `pids`, and hangs.
const HANG: &str = "sleep 300 & a=$!; setsid sleep 300 & echo $a $! $$ >new; mv new pids; wait";

fn tune(sandbox: &Sandbox, arguments: &str, script: &str) -> Command {
    let mut command = sandbox.locks(&format!("tune {arguments} -- sh -c"));
    command.arg(script);
    command
}

fn entry<'a>(report: &'a Value, lock: &str) -> &'a Value {
    report["results"].as_array().unwrap().iter().find(|entry| entry["lock"] == lock).unwrap()
}

#[track_caller]
fn assert_nothing_left(sandbox: &Sandbox) {
    for id in fs::read_to_string(sandbox.path("pids")).unwrap().split_whitespace() {
        assert!(!Path::new("/proc").join(id).exists(), "process {id} is left");
    }
}

#[test]
fn the_best_metric_wins_and_losers_are_dropped() {
    let sandbox = Sandbox::new();
    let race = |direction| {
        let arguments = format!(r"--locks clh,mcs,tas --rounds 6 --json --metric \d+ {direction}");
        tune(&sandbox, &arguments, SCORES).done().exits(0, "").json()
    };
    let report = race("");
    assert_eq!((&report["verdict"], &report["recommended"]), (&"faster".into(), &"mcs".into()));
    let (winner, loser) = (&report["results"][0], entry(&report, "clh"));
    assert!((winner["ratio"].as_f64().unwrap() - 3.0).abs() < 1e-9);
    assert!((winner["interval"][0].as_f64().unwrap() - 3.0).abs() < 1e-9);
    assert_eq!(winner["runs"].as_array().unwrap().len(), 6);
    assert_eq!((&loser["status"], loser["runs"].as_array().unwrap().len()), (&"dropped".into(), 3));
    assert_eq!(race("--lower-is-better")["recommended"], "clh");
}

#[test]
fn the_last_line_is_a_command_that_works() {
    let sandbox = Sandbox::new();
    let mut command =
        tune(&sandbox, r"--locks mcs --rounds 3 --metric score.(\d+)", &format!("{SCORES} \"$@\""));
    let text = command.args(["sh", "it's", "a  $b", ""]).done().ok();
    assert_eq!(sandbox.shell(text.lines().last().unwrap()).ok(), "score 300 it's a  $b \n");
}

#[test]
fn equal_locks_get_no_recommendation() {
    let text = tune(&Sandbox::new(), r"--rounds 3 --metric \d+", "echo 5").done().ok();
    assert!(text.ends_with("No lock differs from glibc beyond the noise.\n"), "{text}");
}

#[test]
fn wall_time_ranks_and_runs_are_interleaved_after_a_warm_up() {
    let sandbox = Sandbox::new();
    let script = r#"echo "${LOCKS_LOCK-glibc} ${LD_PRELOAD:+preloaded}" >>log; sleep 0.05"#;
    let mut command = tune(&sandbox, "--locks mcs --rounds 3 --json", script);
    let report = command.env("LOCKS_LOCK", "clh").done().exits(0, "").json();
    let log = fs::read_to_string(sandbox.path("log")).unwrap();
    let mut log: Vec<_> = log.lines().collect();
    assert_eq!((log.remove(0), log.len()), ("glibc ", 6));
    assert!(
        log.chunks(2).all(|round| round.contains(&"glibc ") && round.contains(&"mcs preloaded"))
    );

    let product = |lock| {
        let runs = entry(&report, lock)["runs"].as_array().unwrap().iter();
        runs.map(|run| run["wall_seconds"].as_f64().unwrap()).product::<f64>()
    };
    let mcs = entry(&report, "mcs");
    assert!(
        (mcs["ratio"].as_f64().unwrap() - (product("glibc") / product("mcs")).cbrt()).abs() < 1e-9
    );
    assert!(mcs["wall_seconds"].as_f64() >= Some(0.05) && mcs["cpu_seconds"].as_f64() > Some(0.0));
}

#[test]
fn a_run_that_hangs_or_fails_is_stopped_and_the_rest_go_on() {
    let sandbox = Sandbox::new();
    let script = format!(
        "case $LOCKS_LOCK in clh) {HANG};; tas) echo oops >&2; exit 3;; ttas) kill -9 $$;; \
         ticket) exit;; esac; {SCORES}"
    );
    let arguments = r"--locks clh,tas,ttas,ticket,mcs --rounds 3 --timeout 5s --json --metric \d+";
    let report = tune(&sandbox, arguments, &script).done().exits(0, "").json();
    assert_eq!(report["recommended"], "mcs");
    for (lock, error) in
        [("clh", "timed out"), ("tas", "3: oops"), ("ttas", "SIGKILL"), ("ticket", "nothing that")]
    {
        assert!(entry(&report, lock)["error"].as_str().unwrap().contains(error), "{report:#}");
    }
    assert_nothing_left(&sandbox);
}

#[test]
fn ctrl_c_stops_the_run_and_reports_the_rounds_so_far() {
    let sandbox = Sandbox::new();
    let script = format!("echo >>log; if [ $(wc -l <log) = 8 ]; then {HANG}; fi; {SCORES}");
    let mut command = tune(&sandbox, r"--locks mcs --timeout 1h --json --metric \d+", &script);
    // SAFETY: `signal` is async-signal-safe. A test run in the background ignores SIGINT.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    let child = command.spawn().unwrap();
    wait_until(|| sandbox.path("pids").exists());
    signal(child.id(), libc::SIGINT);
    let done = child.done();
    assert_eq!(done.status.signal(), Some(libc::SIGINT));
    assert_eq!((&done.json()["rounds"], &done.json()["interrupted"]), (&3.into(), &true.into()));
    assert_nothing_left(&sandbox);
}

#[test]
fn the_budget_cuts_a_run_short_without_blaming_it() {
    let done = tune(&Sandbox::new(), "--budget 200ms", "sleep 300").done().exits(1, "");
    assert_eq!(done.stdout, "No verdict: that takes 3 rounds; raise --budget.\n");
}

#[test]
fn each_run_is_prepared_and_reads_its_input_afresh() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("input"), "42\n").unwrap();
    let mut command = sandbox.locks(r"tune --locks mcs --rounds 3 --json --metric \d+ --prepare");
    command.args(["mkdir state", "sh", "-c", "rmdir state && cat"]);
    let done = command.stdin(fs::File::open(sandbox.path("input")).unwrap()).done();
    assert_eq!(entry(&done.exits(0, "").json(), "mcs")["metric"], 42.0);
}

#[test]
fn what_cannot_be_compared_gets_an_error() {
    let sandbox = Sandbox::new();
    for (arguments, status, message) in [
        ("no-such-program", 127, "not found"),
        ("false", 1, "without any lock of ours, the program failed with exit status: 1"),
        ("--timeout 100ms sleep 300", 1, "timed out"),
        ("--prepare false true", 1, "--prepare command failed"),
        ("--metric rate true", 1, "nothing that matches 'rate'"),
        ("--metric ( true", 2, "--metric"),
        ("--lower-is-better true", 2, "--metric"),
        ("--rounds 2 true", 2, "--rounds"),
    ] {
        sandbox.locks(&format!("tune {arguments}")).done().exits(status, message);
    }
    let done = tune(&sandbox, "--locks mcs", r#"[ -z "$LOCKS_LOCK" ]"#).done().exits(1, "");
    assert!(done.stdout.ends_with("failed under every lock tried.\n"), "{done:#?}");
}
