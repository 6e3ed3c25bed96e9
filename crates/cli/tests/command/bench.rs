//! `locks bench`.

use std::fs;

use crate::support::{Finish, Sandbox};

#[test]
fn every_cell_is_measured_and_plotted() {
    let sandbox = Sandbox::new();
    let grid = "bench --locks adaptive,mcs --threads 3,1 --sections 0,10/50 --time 5ms --rounds 2";
    let done = sandbox.locks(&format!("{grid} --json --svg plot.svg")).done().exits(0, "");
    let results = done.json()["results"].as_array().unwrap().clone();
    assert_eq!(results.len(), 12);
    assert!(results.iter().all(|row| row["ops_per_second"].as_f64() > Some(0.0)));
    assert_eq!((&results[0]["lock"], &results[0]["ratio"]), (&"glibc".into(), &1.0.into()));
    let last = ["lock", "threads", "inside", "outside"].map(|field| results[11][field].to_string());
    assert_eq!(last, [r#""mcs""#, "3", "10", "50"]);

    let plot = fs::read_to_string(sandbox.path("plot.svg")).unwrap();
    assert_eq!(plot.matches("<circle").count(), 12);
    assert!(!plot.contains("NaN") && !plot.contains("inf"));
}

#[test]
fn the_other_workloads_are_measured() {
    for workload in ["hand-off", "read-write", "occasional"] {
        let grid = "--threads 2,5 --sections 10 --time 5ms --rounds 1 --json";
        let done = Sandbox::new().locks(&format!("bench --workload {workload} {grid}")).done();
        let found = done.exits(0, "").json();
        let rows = found["results"].as_array().unwrap();
        assert!(found["workload"] == workload && rows.len() == 4, "{found}");
        assert!(rows.iter().all(|row| row["ops_per_second"].as_f64() > Some(0.0)), "{found}");
        let is_timed = |row: &serde_json::Value| row["p99_ns"].as_f64() > Some(0.0);
        assert!(rows.iter().all(|row| is_timed(row) == (workload == "occasional")), "{found}");
    }
}

#[test]
fn the_baseline_is_glibc_even_under_our_preload() {
    let script = r#""$LOCKS" run "$LOCKS" bench --threads 2 --sections 0 --time 5ms --rounds 1"#;
    let table = Sandbox::new().shell(script).ok();
    assert!(table.contains("glibc") && table.contains("geometric mean"), "{table}");
}

#[test]
fn a_mutex_that_excludes_nobody_is_caught() {
    let sandbox = Sandbox::new();
    let broken = sandbox.compile("excludes-nobody", "broken.so", &["-shared", "-fPIC"]);
    // The threads are nearly always inside, so they overlap even on one core.
    let mut command = sandbox.locks("bench --locks mcs --threads 8 --sections 10000000/0 --json");
    let done = command.args(["--rounds", "1"]).env("LD_PRELOAD", broken).done();
    let results = &done.exits(1, "mutual exclusion was violated").json()["results"];
    assert!(results[0]["ops_per_second"].is_null() && results[0]["error"].is_string());
    let ours = results[1]["error"].as_str().unwrap();
    assert!(ours.contains("stood aside"), "the wrapper's row must not pass for our lock's: {ours}");
}

#[test]
fn bad_input_is_refused_before_measuring() {
    let sandbox = Sandbox::new();
    for (arguments, status, message) in [
        ("--threads 0", 2, "--threads"),
        ("--sections 1/2/3", 2, "100/400"),
        ("--time soon", 2, "250ms"),
        ("--locks mcs,tickte", 2, "`ticket`"),
        ("--time 1h --svg absent/plot.svg", 1, "cannot write absent/plot.svg"),
    ] {
        sandbox.locks(&format!("bench {arguments}")).done().exits(status, message);
    }
}
