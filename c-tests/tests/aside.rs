//! When the preload stands aside, and when it must not.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use locks_c_tests::{Program, command, preload, preloaded, run};
use tempfile::TempDir;

const LIMIT: Duration = Duration::from_secs(60);
const WRAPPER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/probes/wrapper.c");

fn probe() -> Program {
    Program::new("probes/who-serves.c")
}

/// A library that wraps one function, with a hash table of this style.
fn wrapper(function: &str, hash_style: &str) -> PathBuf {
    let library = Program::new(WRAPPER).arg("-shared").arg(format!("-DWRAPPED={function}"));
    library.arg(format!("-Wl,--hash-style={hash_style}")).build()
}

/// What the program prints to stdout and stderr with these libraries, each copied to a file
/// `libN.so`, and these variables.
fn output(program: Program, libraries: &[&Path], variables: &[(&str, &str)]) -> (String, String) {
    let folder = TempDir::new().unwrap();
    let copy = |(i, library)| {
        let copy = folder.path().join(format!("lib{i}.so"));
        fs::copy(library, &copy).unwrap();
        copy.into_os_string()
    };
    let list: Vec<_> = libraries.iter().enumerate().map(copy).collect();
    let mut command = command(&program.build());
    command.env("LD_PRELOAD", list.join(OsStr::new(":"))).envs(variables.iter().copied());
    let outcome = run(&mut command, LIMIT).expect_success();
    (outcome.stdout, outcome.stderr)
}

fn silently(stdout: &str) -> (String, String) {
    (stdout.into(), String::new())
}

fn aside_for(library: &str, function: &str) -> (String, String) {
    let notice = format!("locks: {library} also wraps {function}, so the preload stands aside\n");
    ("glibc\ncalled\n".into(), notice)
}

#[test]
fn the_probe_tells_the_two_apart() {
    assert_eq!(output(probe(), &[], &[]), silently("glibc\n"));
    assert_eq!(output(probe(), &[preload()], &[]), silently("the preload\n"));
}

#[test]
fn off_forwards_everything_whatever_the_other_settings() {
    let wrapper = wrapper("pthread_mutex_lock", "gnu");
    for off in ["off", " OFF ", "glibc"] {
        let variables = [("LOCKS_LOCK", off), ("LOCKS_SEATS", "bad"), ("LOCKS_REPLACE", "bad")];
        let seen = output(probe(), &[preload(), &wrapper], &variables);
        assert_eq!(seen, silently("glibc\ncalled\n"));
    }
}

#[test]
fn a_family_that_is_not_listed_is_forwarded() {
    for (list, server) in [("sem,spin", "glibc\n"), ("sem,mutex", "the preload\n")] {
        assert_eq!(output(probe(), &[preload()], &[("LOCKS_REPLACE", list)]), silently(server));
    }
}

#[test]
fn a_wrapper_on_either_side_gets_its_calls() {
    for (function, style) in [
        ("pthread_mutex_unlock", "gnu"),
        ("pthread_cond_timedwait", "sysv"),
        ("pthread_mutex_init", "both"),
    ] {
        let wrapper = wrapper(function, style);
        for lock in [("LOCKS_LOCK", "adaptive"), ("LOCKS_LOCK", "mcs")] {
            let seen = |libraries: [&Path; 2]| output(probe(), &libraries, &[lock]);
            assert_eq!(seen([preload(), &wrapper]), aside_for("lib1.so", function));
            assert_eq!(seen([&wrapper, preload()]), aside_for("lib0.so", function));
        }
    }
}

#[test]
fn a_wrapper_in_the_program_counts_too() {
    let program = probe().arg(WRAPPER).arg("-DWRAPPED=pthread_cond_signal");
    assert_eq!(output(program, &[preload()], &[]), aside_for("the program", "pthread_cond_signal"));
}

#[test]
fn c11_calls_count_only_where_they_would_be_bypassed() {
    let wrapper = wrapper("mtx_lock", "gnu");
    assert_eq!(output(probe(), &[&wrapper, preload()], &[]), silently("the preload\ncalled\n"));
    assert_eq!(output(probe(), &[preload(), &wrapper], &[]), aside_for("lib1.so", "mtx_lock"));
}

#[test]
fn a_plugin_keeps_a_c11_name_under_a_version_of_its_own() {
    let source = Program::new("probes/own-version-of-mtx-lock.c");
    let flags = ["-DPLUGIN", "-shared", "-Wl,-soname,plugin,--default-symver"];
    let plugin = flags.into_iter().fold(source.clone(), Program::arg).build();
    let outcome = run(preloaded(&source.build(), "").arg(plugin), LIMIT).expect_success();
    assert_eq!((outcome.stdout, outcome.stderr), silently("42\n"));
}

#[test]
fn a_wrapper_of_calls_that_are_not_replaced_does_not_count() {
    for (function, list) in
        [("sem_wait", "mutex"), ("siginterrupt", "all"), ("pthread_mutex_consistent", "all")]
    {
        let seen =
            output(probe(), &[preload(), &wrapper(function, "gnu")], &[("LOCKS_REPLACE", list)]);
        assert_eq!(seen, silently("the preload\nnot called\n"));
    }
}

#[test]
fn imports_and_glibcs_own_libraries_do_not_count() {
    for style in ["gnu", "sysv"] {
        let flags = ["-fno-pic", "-no-pie", "-Wl,--no-as-needed", "-l:libpthread.so.0"];
        let program = flags.into_iter().fold(probe(), Program::arg);
        let program = program.arg(format!("-Wl,--hash-style={style}"));
        assert_eq!(output(program, &[preload()], &[]), silently("the preload\n"));
    }
}

#[test]
fn a_second_copy_neither_counts_nor_is_called() {
    let twice = [preload(), preload()];
    assert_eq!(output(probe(), &twice, &[]), silently("the preload\n"));
    // It would take the mutex that stands in for ours in a process-shared wait for its own.
    let mixes = Program::new("cases/every-mix-signals-and-broadcasts.c");
    assert_eq!(output(mixes, &twice, &[("LOCKS_LOCK", "mcs")]), silently(""));
    let wrapper = wrapper("pthread_mutex_lock", "gnu");
    let seen = output(probe(), &[preload(), preload(), &wrapper], &[]);
    assert_eq!(seen, aside_for("lib2.so", "pthread_mutex_lock"));
}

#[test]
fn cancellation_and_results_pass_through_a_forwarded_call() {
    for case in [
        "c11-results.c",
        "cxx-cancel-runs-destructors.cc",
        "every-mix-survives-cancellation.c",
        "return-codes-of-each-type.c",
        "rwlock-return-codes.c",
        "sem-waits-are-cancellation-points.c",
    ] {
        let program = Program::new(format!("cases/{case}"));
        assert_eq!(output(program, &[preload()], &[("LOCKS_LOCK", "off")]), silently(""));
    }
}
