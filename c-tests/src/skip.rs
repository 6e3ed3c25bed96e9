//! Saying that a test could not run, which Rust's own harness has no way to do.

use std::env;
use std::fs::File;
use std::io::{self, Write};

/// Declares that the check called `name` cannot run on this machine, and why.
///
/// It is printed even if the test's output is captured. Under `.ci/run` it is also counted, and
/// fails the run unless `.ci/allowed-skips` lists it.
pub fn skip(name: &str, why: &str) {
    let why = why.split_whitespace().collect::<Vec<_>>().join(" ");
    let line = format!("{name}\t{why}\n");
    writeln!(io::stderr(), "skipped {name}: {why}").expect("standard error is open");
    if let Some(log) = env::var_os("LOCKS_SKIP_LOG") {
        let log = File::options().append(true).create(true).open(log);
        log.and_then(|mut log| log.write_all(line.as_bytes())).expect("LOCKS_SKIP_LOG is writable");
    }
}
