//! `locks simulate`.

use std::fs;

use crate::support::{Finish, Sandbox};

const SMALL: &str = "simulate --cores 6 --sockets 2 --threads 6,9 --sections 50/200 --time 1ms";

#[test]
fn it_has_the_benchmarks_fields_and_every_output_says_simulated() {
    let sandbox = Sandbox::new();
    let command = format!("{SMALL} --locks adaptive,cna --bare");
    let found =
        sandbox.locks(&format!("{command} --json --svg plot.svg")).done().exits(0, "").json();
    assert_eq!((&found["simulated"], &found["cores"]), (&true.into(), &6.into()));
    let rows = found["results"].as_array().unwrap();
    let locks: Vec<_> = rows.iter().map(|row| row["lock"].as_str().unwrap()).collect();
    assert_eq!(locks, ["glibc", "adaptive", "cna", "cna (bare)"].repeat(2));

    let bench = "bench --locks tas --threads 1 --sections 0 --time 1ms --rounds 1 --json";
    let measured = sandbox.locks(bench).done().json();
    assert_eq!(measured["simulated"], false);
    let fields = measured["results"][0].as_object().unwrap().keys().map(String::as_str);
    for field in fields.chain(["transfers_per_op", "sleeps_per_op", "longest_wait_ns"]) {
        assert_eq!(rows[3].get(field).unwrap().is_null(), field == "error", "{field}");
    }
    assert!(fs::read_to_string(sandbox.path("plot.svg")).unwrap().contains("Simulated"));
    assert!(sandbox.locks(&command).done().ok().starts_with("Simulated, not measured: ice-lake"));
}

#[test]
fn it_names_the_locks_that_collapse_and_ranks_none() {
    let crowd = "simulate --cores 8 --threads 64 --sections 0/0 --time 20ms --locks adaptive,mcs";
    let printed = Sandbox::new().locks(crowd).done().ok();
    assert!(printed.contains("a quarter of glibc's speed: mcs.\n"), "{printed}");
    assert!(!printed.contains("geometric mean"), "{printed}");
}

#[test]
fn a_saved_machine_gives_the_same_results_again() {
    let sandbox = Sandbox::new();
    let first = sandbox.locks(&format!("{SMALL} --machine Milan --json")).done().ok();
    fs::write(sandbox.path("saved.json"), &first).unwrap();
    let again = sandbox.locks(&format!("{SMALL} --machine saved.json --json")).done().ok();
    assert_eq!(first, again);
    assert_ne!(first, sandbox.locks(&format!("{SMALL} --json")).done().ok());

    let broken = first.replace(r#""cluster": 23.0"#, r#""cluster": -1"#);
    fs::write(sandbox.path("saved.json"), broken).unwrap();
    sandbox.locks("simulate --machine saved.json").done().exits(1, "a latency");
}

#[test]
fn the_probes_describe_this_machine() {
    let probe = "simulate --machine this --threads 1 --sections 0 --time 1ms --json";
    let done = Sandbox::new().locks(probe).done();
    // The probes need two cores that run at once, which a test cannot count on.
    if done.stdout.is_empty() {
        assert!(
            done.stderr.contains("busy") || done.stderr.contains("takes two"),
            "{}",
            done.stderr
        );
        locks_c_tests::skip("probes-of-this-machine", &done.stderr);
    } else {
        let machine = &done.json()["machine"];
        assert!(machine["name"] == "this" && machine["cores"].as_u64() >= Some(2), "{machine}");
    }
}

#[test]
fn absurd_input_is_refused() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("empty.json"), "{}").unwrap();
    for (arguments, status, message) in [
        ("--cores 0", 2, "--cores"),
        ("--cores 100000", 2, "--cores"),
        ("--threads 5000", 2, "--threads"),
        ("--cores 2 --sockets 3", 1, "cannot fill 3 sockets"),
        ("--machine graviton3 --sockets 2", 1, "has one socket"),
        ("--machine mlian", 1, "ice-lake, milan"),
        ("--machine empty.json", 1, "missing field `machine`"),
        ("--time 1h", 1, "10s at most"),
        ("--workload hand-off --threads 1", 1, "at least 2 threads"),
        ("--workload read-write --locks mcs", 1, "`mcs` is a mutex"),
        ("--write-every 10", 1, "--workload read-write"),
    ] {
        sandbox.locks(&format!("simulate {arguments}")).done().exits(status, message);
    }
}
