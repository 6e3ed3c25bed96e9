//! `locks run`: the program's environment, its exit status, and the warnings.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;

use crate::support::{Finish, Sandbox, is_root, set_mode};

#[test]
fn the_program_runs_on_the_chosen_lock() {
    let sandbox = Sandbox::with_probe();
    assert_eq!(sandbox.locks("run -- ./probe").done().probe().lock, "adaptive");
    let spelt_loosely = sandbox.locks("run --lock Tournament:Yang_Anderson ./probe").done();
    assert_eq!(spelt_loosely.probe().lock, "tournament:yang-anderson");
    for (arguments, variable, lock) in
        [("", "mcs", "mcs"), ("", "", "adaptive"), ("--lock clh", "nonsense", "clh")]
    {
        let mut command = sandbox.locks(&format!("run {arguments} ./probe"));
        assert_eq!(command.env("LOCKS_LOCK", variable).done().probe().lock, lock);
    }
    assert_eq!(sandbox.locks("run --seats 3 printenv LOCKS_SEATS").done().ok(), "3\n");
}

#[test]
fn other_preloads_stay_and_ours_does_not_stack() {
    let sandbox = Sandbox::with_probe();
    let script =
        r#"LD_PRELOAD='libm.so.6 libdl.so.2' "$LOCKS" run "$LOCKS" run --lock mcs ./probe"#;
    let probe = sandbox.shell(script).probe();
    assert_eq!(probe.ld_preload, format!("{}:libm.so.6:libdl.so.2", probe.provider.display()));
    assert_eq!(probe.lock, "mcs");
}

#[test]
fn glibc_as_the_lock_leaves_the_preload_out() {
    let sandbox = Sandbox::with_probe();
    for wrapper in
        [r#""$LOCKS" run "$LOCKS" run --lock GLIBC"#, r#"LOCKS_LOCK=off "$LOCKS" run --spin off"#]
    {
        let seen = sandbox.shell(&format!("{wrapper} ./probe")).ok();
        assert!(seen.ends_with("/libc.so.6\noff\n\n"), "{seen}");
    }
}

#[test]
fn families_and_spinning_reach_the_preload() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.locks("run --replace Spin,sem,spin --spin OFF printenv");
    let seen = command.args(["LOCKS_REPLACE", "LOCKS_SPIN"]).done().ok();
    assert_eq!(seen, "sem,spin\noff\n");
}

#[test]
fn no_children_keeps_the_preload_to_the_program() {
    let sandbox = Sandbox::with_probe();
    let ask = "grep -q liblocks_preload /proc/$$/maps && ./probe && ! printenv LOCKS_CHILDREN";
    sandbox.executable("script", format!("#!/usr/bin/env bash\n{ask}\n").as_bytes());
    for (before, after) in [("", ""), ("libm.so.6 libdl.so.2", "libm.so.6:libdl.so.2")] {
        for program in [&["sh", "-c", ask][..], &["./script"], &["nice", "./script"]] {
            let mut command = sandbox.locks("run --no-children");
            let seen = command.args(program).env("LD_PRELOAD", before).done().ok();
            assert!(seen.ends_with(&format!("/libc.so.6\nadaptive\n{after}\n")), "{seen}");
        }
    }
    sandbox.compile("probe-in-a-child", "static", &["-static"]);
    let seen = sandbox.locks("run --no-children ./static").done().exits(0, "statically").stdout;
    assert!(!seen.contains("liblocks"), "{seen}");
}

#[test]
fn the_process_streams_and_status_are_the_programs_own() {
    let sandbox = Sandbox::new();
    let child = sandbox.locks("run sh -c").arg("echo $$; echo oops >&2; exit 42").spawn().unwrap();
    let id = child.id();
    assert_eq!(child.done().exits(42, "oops").stdout, format!("{id}\n"));
    assert_eq!(
        sandbox.locks("run sh -c").arg("kill $$").done().status.signal(),
        Some(libc::SIGTERM)
    );
    assert_eq!(sandbox.shell(r#"echo in | "$LOCKS" run cat"#).ok(), "in\n");
}

#[test]
fn arguments_arrive_unchanged() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.locks("run sh -c");
    command.args([r#"printf '%s|' "$@" >seen"#, "sh", "--lock", "--help", "--", ""]);
    command.arg(OsStr::from_bytes(b"\xff a")).done().ok();
    assert_eq!(fs::read(sandbox.path("seen")).unwrap(), b"--lock|--help|--||\xff a|");
}

#[test]
fn signal_dispositions_and_closed_streams_are_as_without_us() {
    let sandbox = Sandbox::new();
    for script in [
        "WRAP grep -E 'Sig(Ign|Blk)' /proc/self/status",
        "trap '' PIPE HUP; WRAP grep -E 'Sig(Ign|Blk)' /proc/self/status",
        "WRAP sh -c 'for n in 0 1 2 3 4 5; do [ ! -e /proc/$$/fd/$n ] || echo $n; done' <&- 2>&-",
        "WRAP sh -c '[ -e /proc/$$/fd/1 ]' >&-; echo $?",
    ] {
        let with = |wrapper| sandbox.shell(&script.replace("WRAP", wrapper)).ok();
        assert_eq!(with(r#""$LOCKS" run --"#), with("env"), "{script}");
    }
}

#[test]
fn our_own_errors_exit_125_and_run_nothing() {
    let sandbox = Sandbox::new();
    for (arguments, message) in [
        ("run", "PROGRAM"),
        ("run --lok mcs echo", "--lock"),
        ("run --seats 0 echo", "--seats"),
        ("run --replace mutex,cond echo", "'cond'; give `all`, or some of mutex,rwlock,sem,"),
        ("run --spin never echo", "on, off"),
        ("run --lock tickte echo", "`ticket`"),
        ("run --lock tournament:mcs echo", "peterson"),
        ("run --lock bakery-take1 echo", "locks check"),
    ] {
        assert_eq!(sandbox.locks(arguments).done().exits(125, message).stdout, "");
    }
    assert!(sandbox.locks("run --help").done().ok().contains("--lock"));
}

#[test]
fn programs_that_cannot_run_exit_as_with_env() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("data"), "").unwrap();
    sandbox.executable("orphan", b"#!/no/such/interpreter\n");
    sandbox.executable("bare", b"exit 9\n");
    sandbox.executable("loop", b"#!./loop\n");
    for (program, status, message) in [
        ("no-such-program", 127, "'no-such-program': not found"),
        ("./orphan", 127, "interpreter"),
        ("./data", 126, "Permission denied"),
        ("/tmp", 126, "Permission denied"),
        ("./loop", 126, "./loop"),
        ("./bare", 9, ""),
    ] {
        sandbox.locks("run").arg(program).done().exits(status, message);
    }
}

#[test]
fn a_static_program_gets_a_warning_and_still_runs() {
    let sandbox = Sandbox::new();
    let program = sandbox.compile("exit-7", "static", &["-static"]);
    sandbox.compile("exit-7", "pie", &["-static-pie"]);
    sandbox.executable("script", format!("#! {} -x\n", program.display()).as_bytes());
    sandbox.executable("via-env", b"#!/usr/bin/env script\n");
    for name in ["static", "./pie", "./script", "via-env"] {
        let mut command = sandbox.locks("run");
        command.arg(name).env("PATH", sandbox.path("")).done().exits(7, "is statically linked");
    }
}

#[test]
fn a_musl_program_gets_a_warning_and_keeps_the_preload_for_its_children() {
    let sandbox = Sandbox::new();
    // glibc's loader under musl's name stands in for it.
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let loader = maps.split_whitespace().find(|word| word.contains("/ld-")).unwrap();
    std::os::unix::fs::symlink(loader, sandbox.path("ld-musl.so.1")).unwrap();
    sandbox.compile("probe", "musl", &["-ldl", "-Wl,--dynamic-linker=./ld-musl.so.1"]);
    let seen = sandbox.locks("run ./musl").done().exits(0, "uses musl").stdout;
    assert!(seen.contains("liblocks"), "{seen}");
}

#[test]
fn a_foreign_program_gets_a_warning_and_is_not_taken_for_a_script() {
    let sandbox = Sandbox::new();
    const MACHINE: usize = 18;
    const VAX: u8 = 75;
    let mut image = fs::read(sandbox.compile("exit-7", "native", &[])).unwrap();
    image[MACHINE] = VAX;
    sandbox.executable("foreign", &image);
    sandbox.locks("run ./foreign").done().exits(126, "another architecture").exits(126, "format");
}

#[test]
fn a_setuid_program_gets_a_warning_only_if_it_changes_user() {
    let sandbox = Sandbox::new();
    let program = sandbox.compile("exit-7", "program", &[]);
    set_mode(&program, 0o4755);
    assert_eq!(sandbox.locks("run ./program").done().exits(7, "").stderr, "");

    let mount = sandbox.shell("findmnt --noheadings --output OPTIONS --target .").ok();
    if !is_root() || mount.contains("nosuid") {
        return locks_c_tests::skip("setuid-to-another-user", "it takes root, and no `nosuid`");
    }
    std::os::unix::fs::chown(&program, Some(4321), Some(4321)).unwrap();
    for (mode, warning) in [(0o4755, "is setuid"), (0o2755, "is setgid")] {
        set_mode(&program, mode);
        sandbox.locks("run ./program").done().exits(7, warning);
    }
}
