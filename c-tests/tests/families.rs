//! When the families `futex` and `openmp` act, and when they must not. The contract of `syscall` is
//! in the cases.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use locks_c_tests::{Program, is_emulated, preloaded, run, skip};

const ADAPTS: &str = "adapts from 300000";
const STAYS: &str = "stays at 300000";

#[track_caller]
fn assert_prints(command: &mut Command, lines: &[&str]) {
    let outcome = run(command, Duration::from_secs(60));
    if let Some(why) = outcome.skipped() {
        return skip("families", why);
    }
    let outcome = outcome.expect_success();
    assert!(outcome.stdout.lines().eq(lines.iter().copied()), "expected {lines:?}, but {outcome}");
    assert_eq!(outcome.stderr, "");
}

#[test]
fn futex_waits_poll_unless_that_is_turned_off() {
    let hand_offs = Program::new("probes/futex-hand-offs.c").build();
    assert_prints(preloaded(&hand_offs, "").env("LOCKS_REPLACE", "futex").arg("40000"), &["polls"]);
    for (name, value) in [("LOCKS_REPLACE", "mutex"), ("LOCKS_LOCK", "off"), ("LOCKS_SPIN", "off")]
    {
        assert_prints(preloaded(&hand_offs, "").env(name, value).arg("100"), &["sleeps"]);
    }
}

fn openmp(flags: &[&str]) -> PathBuf {
    flags.iter().fold(Program::new("probes/openmp.c").arg("-fopenmp"), Program::arg).build()
}

fn repeating(construct: &str, program: &Path) -> Command {
    let mut command = preloaded(program, "");
    command.env("CONSTRUCT", construct).env_remove("GOMP_SPINCOUNT").env_remove("OMP_WAIT_POLICY");
    command
}

#[test]
fn libgomp_stops_spinning_on_a_crowded_core_and_starts_again() {
    for construct in ["regions", "barriers", "dynamic", "runtime", "sections"] {
        assert_prints(&mut repeating(construct, &openmp(&[])), &[ADAPTS]);
    }
    assert_prints(&mut repeating("barriers", &openmp(&["-DTASKS"])), &[ADAPTS]);
    assert_prints(repeating("regions", &openmp(&[])).env("FORK", ""), &[ADAPTS]);
}

#[test]
fn regions_that_take_two_calls_are_watched_and_run_their_own_bodies() {
    for construct in ["split", "split-loop", "many-bodies"] {
        assert_prints(&mut repeating(construct, &openmp(&[])), &[ADAPTS]);
    }
}

#[test]
fn libgomp_spins_again_during_a_long_region_without_barriers() {
    for construct in ["then-tasks", "then-ordered", "then-critical", "then-locks"] {
        assert_prints(&mut repeating(construct, &openmp(&["-DTASKS"])), &[ADAPTS]);
    }
}

#[test]
fn time_spent_on_tasks_is_no_lateness() {
    assert_prints(&mut repeating("long-tasks", &openmp(&["-DTASKS"])), &[STAYS]);
}

#[test]
fn libgomp_is_reached_however_the_program_is_linked() {
    for flags in [&["-Wl,-z,relro,-z,now"][..], &["-fno-plt"], &["-no-pie"], &["-DTASKS"]] {
        assert_prints(&mut repeating("regions", &openmp(flags)), &[ADAPTS]);
    }
}

#[test]
fn the_users_choice_stands() {
    for (name, value, line) in [
        ("GOMP_SPINCOUNT", "300000", STAYS),
        ("OMP_WAIT_POLICY", "active", "stays at 30000000000"),
        ("OMP_WAIT_POLICY", "passive", "stays at 0"),
        ("LOCKS_REPLACE", "mutex,futex", STAYS),
    ] {
        assert_prints(repeating("regions", &openmp(&[])).env(name, value), &[line]);
    }
}

#[test]
fn libgomp_is_left_alone_where_there_is_doubt() {
    // A second word with the spin count's value, and regions that would go unseen.
    assert_prints(
        repeating("regions", &openmp(&[])).env("OMP_MAX_TASK_PRIORITY", "300000"),
        &[STAYS],
    );
    assert_prints(&mut repeating("regions", &openmp(&["-DREDUCTIONS"])), &[STAYS]);
}

/// Copies libgomp and the plugin that uses it into `folder`, under another name of the same length,
/// as Python's wheels do.
fn plugin_with_its_own(library: &str, folder: &Path) -> PathBuf {
    const NAME: &str = "libgomp.so.1";
    let rename = |from: &Path, to: &str| {
        let mut bytes = fs::read(from).unwrap();
        while let Some(at) = bytes.windows(NAME.len()).position(|window| window == NAME.as_bytes())
        {
            bytes[at..][..NAME.len()].copy_from_slice(library.as_bytes());
        }
        fs::write(folder.join(to), bytes).unwrap();
        folder.join(to)
    };
    let compiler = if is_emulated() { "aarch64-linux-gnu-gcc" } else { "cc" };
    let found = Command::new(compiler).arg(format!("-print-file-name={NAME}")).output().unwrap();
    rename(Path::new(str::from_utf8(&found.stdout).unwrap().trim()), library);
    rename(&openmp(&["-shared", "-Wl,-rpath,$ORIGIN"]), &format!("uses-{library}"))
}

#[test]
fn each_plugin_meets_its_own_copy() {
    let folder = tempfile::tempdir().unwrap();
    let plugins = ["libgomp-a.so", "libgomp-b.so", "libother.so1"];
    let plugins = plugins.map(|library| plugin_with_its_own(library, folder.path()));
    let [a, b, other] = plugins.each_ref().map(|path| path.to_str().unwrap());
    let host = Program::new("probes/runs-plugins.c").build();
    for (script, lines) in [
        (&[a, b, other, "run"][..], &[ADAPTS, ADAPTS, STAYS][..]),
        (&[a, "global", b, "run"], &[ADAPTS, ADAPTS]),
        (&["lazy", a, "now", "global", other, "run"], &[ADAPTS, STAYS]),
        (&["lazy", a, b, "run"], &[STAYS, STAYS]),
        (&[a, "run", "close", b, "run", "close", a, "run"], &[ADAPTS, ADAPTS, ADAPTS]),
    ] {
        assert_prints(repeating("barriers", &host).args(script), lines);
    }
}
