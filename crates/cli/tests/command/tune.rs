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
    assert!(text.ends_with("No lock differs from glibc by as much as 5%.\n"), "{text}");
}

#[test]
fn wall_time_ranks_and_runs_are_interleaved_after_a_warm_up() {
    let sandbox = Sandbox::new();
    let script = r#"echo "${LOCKS_LOCK-glibc} ${LD_PRELOAD:+preloaded}" >>log; sleep 0.05"#;
    let mut command = tune(&sandbox, "--locks mcs --rounds 3 --json", script);
    let report = command.env("LOCKS_LOCK", "clh").done().json();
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

#[test]
fn the_default_lock_is_also_tried_without_spinning() {
    let sandbox = Sandbox::new();
    let script = r#"[ "$LOCKS_LOCK $LOCKS_SPIN" = "adaptive off" ] && echo 200 || echo 100"#;
    let race = || tune(&sandbox, r"--locks adaptive --rounds 3 --json --metric \d+", script);
    let report = race().env_remove("LOCKS_SPIN").done().exits(0, "").json();
    assert_eq!(report["recommended"], "adaptive");
    assert_eq!(report["recommended_spin"], "off");
    assert!(report["command"].as_str().unwrap().contains(" run --lock adaptive --spin off -- "));

    let report = race().env("LOCKS_SPIN", "off").done().exits(0, "").json();
    assert!(report["results"].as_array().unwrap().iter().all(|entry| entry["spin"] != "on"));
}

#[test]
fn the_default_lock_is_also_tried_without_the_futex_and_the_openmp_family() {
    for harmful in ["futex", "openmp"] {
        let script = format!(
            "case ${{LOCKS_LOCK+${{LOCKS_REPLACE-all}}}} in '') n=100;; all|*{harmful}*) n=50;; *) n=200;; esac; \
             echo $n"
        );
        let (sandbox, arguments) =
            (Sandbox::new(), r"--locks adaptive --rounds 3 --json --metric \d+");
        let report = tune(&sandbox, arguments, &script).done().exits(0, "").json();
        let families = report["recommended_replace"].as_str().unwrap();
        assert!(families.split(',').count() == 6 && !families.contains(harmful), "{report:#}");
        assert_eq!(sandbox.shell(report["command"].as_str().unwrap()).ok(), "200\n");
    }
}

#[test]
fn the_default_lock_meets_glibc_before_any_other_runs() {
    let sandbox = Sandbox::new();
    let script = format!("echo ${{LOCKS_LOCK-glibc}}$LOCKS_SPIN >>log; {SCORES}");
    let arguments = r"--locks mcs,adaptive --rounds 4 --json --metric \d+";
    assert_eq!(tune(&sandbox, arguments, &script).done().json()["recommended"], "mcs");
    let log = fs::read_to_string(sandbox.path("log")).unwrap();
    assert!(log.lines().take(7).all(|lock| ["glibc", "adaptive"].contains(&lock)), "{log}");
}

#[test]
fn units_are_read_and_a_shorter_time_wins() {
    let script = r#"[ -n "$LOCKS_LOCK" ] && echo " 99%  1.20ms" || echo " 99%  900.00us""#;
    for metric in [r"99%\s+([\d.]+) --lower-is-better", r"99%\s+(\S+)"] {
        let arguments = format!("--locks mcs --rounds 3 --json --metric {metric}");
        let report = tune(&Sandbox::new(), &arguments, script).done().exits(0, "").json();
        assert_eq!([&report["verdict"], &report["metric_unit"]], ["none-faster", "us"]);
        assert!((entry(&report, "mcs")["ratio"].as_f64().unwrap() - 0.75).abs() < 1e-9);
    }
}

#[test]
fn a_noisy_halving_is_inconclusive_and_says_how_long_to_run() {
    let script = r#"[ -z "$LOCKS_LOCK" ] && echo 1000 && exit
        echo >>runs; case $(wc -l <runs) in 1) echo 300;; 2) echo 900;; *) echo 450;; esac"#;
    let done = tune(&Sandbox::new(), r"--locks mcs --rounds 3 --json --metric \d+", script).done();
    let report = done.exits(1, "").json();
    assert_eq!(report["verdict"], "inconclusive");
    let runs = report["needed"]["runs"].as_u64().unwrap();
    assert!((4..30).contains(&runs), "{report:#}");
    assert!(report["summary"].as_str().unwrap().contains(&format!("--rounds {runs} ")));
}

#[test]
fn a_lock_that_lengthens_the_guarded_latency_is_not_recommended() {
    let script = "case $LOCKS_LOCK in mcs) echo rate 300 p99 2ms;; clh) echo rate 200 p99 950us;; \
                  *) echo rate 100 p99 900us;; esac";
    let race = |flags: &str| {
        let arguments = format!(r"--locks mcs,clh --rounds 4 --json --metric rate.(\d+) {flags}");
        tune(&Sandbox::new(), &arguments, script).done().exits(0, "").json()
    };
    let report = race(r"--guard p99.(\d+)");
    assert_eq!([&report["recommended"], &entry(&report, "mcs")["status"]], ["clh", "breaks-guard"]);
    assert_eq!(race(r"--guard p99.(\d+) --guard-slack 0")["verdict"], "none-faster");
    assert_eq!(race(r"--guard p99.(\d+) --guard-slack 200%")["recommended"], "mcs");
}

/// Answers with its score in the file `up` once it is ready, and notes a clean stop in `log`.
const SERVER: &str = r#"echo $$ >>pids; trap 'rm up; echo stop >>log; exit' TERM; sleep 0.1
    case $LOCKS_LOCK in mcs) n=300;; *) n=100;; esac; echo $n >new; mv new up
    while :; do sleep 300 & wait; done"#;

fn tune_server(sandbox: &Sandbox, arguments: &str, load: &str, server: &str) -> Command {
    let mut command = sandbox.locks(&format!("tune --rounds 3 {arguments}"));
    command.args(["--ready", "cat up", "--load", load, "--", "sh", "-c", server]);
    command
}

#[test]
fn a_server_is_started_awaited_loaded_and_stopped_for_each_run() {
    for start in [". ./server", "setsid sh server &"] {
        let sandbox = Sandbox::new();
        fs::write(sandbox.path("server"), SERVER).unwrap();
        let load = r#"echo "load$LD_PRELOAD$LOCKS_LOCK" >>log; cat up"#;
        let mut command = tune_server(&sandbox, r"--locks mcs --json --metric \d+", load, start);
        let done = command.done().exits(0, "");
        assert_eq!((&done.json()["recommended"], &*done.stderr), (&"mcs".into(), ""));
        assert_eq!(fs::read_to_string(sandbox.path("log")).unwrap(), "load\nstop\n".repeat(7));
        assert_nothing_left(&sandbox);
    }
}

#[test]
fn the_cpu_time_is_the_servers_and_not_the_loads() {
    let sandbox = Sandbox::new();
    // Uses five ticks of CPU time, however busy the machine is.
    let burn = "until [ $((u + s)) -ge 5 ]; do read -r a a a a a a a a a a a a a u s a </proc/self/stat; done";
    let server = format!(
        r#"trap 'rm -f up; exit' TERM; touch up; read -r a <ask
        [ -z "$LOCKS_LOCK" ] || ({burn}); echo >answer; sleep 300 & wait"#
    );
    sandbox.shell("mkfifo ask answer").ok();
    let load = format!("({burn}); ({burn}); echo >ask; cat answer");
    let arguments = "--locks mcs --timeout 100s --json";
    let report = tune_server(&sandbox, arguments, &load, &server).done().json();
    let cpu = |lock| entry(&report, lock)["cpu_seconds"].as_f64().unwrap();
    assert!(cpu("glibc") < 0.04 && cpu("mcs") >= 0.04, "{report:#}");
}

#[test]
fn a_server_or_a_load_that_fails_is_told_apart() {
    let deaf = "echo $$ >>pids; trap '' TERM; exec sleep 300";
    for (arguments, load, server, message) in [
        ("", "true", "echo port in use; exit 3", "ready with exit status: 3: port in use"),
        ("", "true", "true", "ended before it was ready"),
        ("--server-timeout 1s", "true", deaf, "was not ready after 1.0 s; --ready "),
        ("", "echo refused >&2; false", SERVER, "a load that failed with exit status: 1: refused"),
        ("--timeout 100ms", "sleep 300", SERVER, "a load that timed out"),
        ("--metric rate", "true", SERVER, "a load that printed nothing"),
        ("", "kill -9 -$(cat pids); sleep 300", SERVER, "failed under the load with signal: 9"),
    ] {
        let sandbox = Sandbox::new();
        fs::write(sandbox.path("pids"), "").unwrap();
        tune_server(&sandbox, arguments, load, server).done().exits(1, message);
        assert_nothing_left(&sandbox);
    }
    let sandbox = Sandbox::new();
    sandbox.locks("tune --load true true").done().exits(2, "--ready");
    sandbox.locks("tune --ready true true").done().exits(2, "--load");
    sandbox.locks("tune --ready true --load false sleep 300").done().exits(1, "another server");
    sandbox.locks("tune --ready false --load true absent").done().exits(127, "not found");
}
