//! The preload from the outside: what it exports and needs, and how its settings take effect.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::time::Duration;

use locks_c_tests::{Outcome, Program, command, is_emulated, preload, preloaded, run, skip};
use locks_catalog::{Fairness, Name};

const LIMIT: Duration = Duration::from_secs(60);
const DEFAULT_SEATS: usize = 8;

fn readelf(option: &str) -> String {
    let mut readelf = Command::new("readelf");
    run(readelf.args(["--wide", option]).arg(preload()), LIMIT).expect_success().stdout
}

#[test]
fn exports_exactly_what_it_replaces() {
    let families = [
        ("pthread_mutex_", "init destroy lock trylock timedlock clocklock unlock"),
        ("__pthread_mutex_", "init destroy lock trylock unlock"),
        ("pthread_cond_", "init destroy wait timedwait clockwait signal broadcast"),
        ("mtx_", "init destroy lock trylock timedlock unlock"),
        ("cnd_", "init destroy wait timedwait signal broadcast"),
        ("pthread_rwlock_", "init destroy rdlock tryrdlock wrlock trywrlock unlock"),
        ("pthread_rwlock_", "timedrdlock clockrdlock timedwrlock clockwrlock"),
        ("__pthread_rwlock_", "init destroy rdlock tryrdlock wrlock trywrlock unlock"),
        ("sem_", "init destroy post wait trywait timedwait clockwait getvalue"),
        ("pthread_barrier_", "init destroy wait"),
        ("pthread_spin_", "init destroy lock trylock unlock"),
        ("", "prctl sigaction signal bsd_signal sysv_signal __sysv_signal siginterrupt"),
        ("", "dlopen dlsym dlvsym posix_spawn posix_spawnp"),
        ("", "syscall __gmon_start__"),
        ("exec", "v ve vp vpe l le lp"),
        ("__asan_", "default_options"),
    ];
    let replaced: BTreeSet<_> = families
        .into_iter()
        .flat_map(|(prefix, calls)| calls.split(' ').map(move |call| format!("{prefix}{call}")))
        .collect();

    let table = readelf("--dyn-syms");
    let exported = table.lines().filter_map(|line| {
        // An absolute symbol is the name of a version.
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [_, _, _, _, "GLOBAL" | "WEAK" | "UNIQUE", _, section, name, ..]
                if !["UND", "ABS"].contains(&section) =>
            {
                name.split('@').next().map(String::from)
            }
            _ => None,
        }
    });
    assert_eq!(exported.collect::<BTreeSet<_>>(), replaced);
}

#[test]
fn needs_no_library_but_glibc_and_no_version_of_that() {
    let section = readelf("--dynamic");
    let needed: Vec<_> = section
        .lines()
        .filter(|line| line.contains("(NEEDED)"))
        .filter_map(|line| line.split(['[', ']']).nth(1))
        .collect();
    assert_eq!(needed, ["libc.so.6"]);
    assert!(!section.contains("(VERNEED)"), "it asks for a version of glibc");
}

#[test]
fn leaves_shadow_stacks_on() {
    // Only the newest linkers can mark a library for Arm's.
    assert!(readelf("--notes").contains("SHSTK") || !readelf("--file-header").contains("X86-64"));
}

fn reaches_main() -> Command {
    preloaded(&Program::new("probes/reaches-main.c").build(), "")
}

#[track_caller]
fn assert_starts(command: &mut Command) {
    let outcome = run(command, LIMIT).expect_success();
    let library = preload().file_name().unwrap().to_str().unwrap();
    assert_eq!((outcome.stdout.trim_end(), &*outcome.stderr), (library, ""), "{outcome}");
}

/// Checks that the program stopped before `main`, and returns the complaint.
#[track_caller]
fn refusal(variable: &str, value: impl AsRef<OsStr>) -> String {
    let outcome = run(reaches_main().env(variable, value), LIMIT);
    assert_eq!((outcome.code(), &*outcome.stdout), (Some(125), ""), "{outcome}");
    assert!(outcome.stderr.contains(variable) && outcome.stderr.ends_with('\n'), "{outcome}");
    outcome.stderr
}

#[test]
fn starts_silently_under_every_name() {
    assert_starts(reaches_main().env_remove("LOCKS_LOCK"));
    for name in Name::all().map(Name::as_str).chain(["", "  ", " FAST:Tournament:Yang_Anderson\t"])
    {
        assert_starts(reaches_main().env("LOCKS_LOCK", name));
    }
}

#[test]
fn an_unknown_lock_stops_the_program_and_lists_the_valid_ones() {
    for bad in ["no-such-lock", "mcs2", "mc s", "tournament:mcs", "fast:", ":", "%s%n"] {
        let complaint = refusal("LOCKS_LOCK", bad);
        assert!(complaint.contains(bad), "{complaint}");
        let words: Vec<_> = complaint.split([' ', ',', '\n', '`', '.']).collect();
        for name in Name::all() {
            assert!(words.contains(&name.as_str()), "{name} is not in {complaint}");
        }
    }
}

#[test]
fn a_wrong_algorithm_or_an_unreadable_name_stops_the_program() {
    assert!(refusal("LOCKS_LOCK", "fast-no-checking").contains("fast-no-checking"));
    assert!(refusal("LOCKS_LOCK", OsStr::from_bytes(b"mcs\xff")).contains("mcs"));
    assert!(refusal("LOCKS_LOCK", "y".repeat(20_000)).contains("yyyyyyyy"));
    refusal("LOCKS_LOCK", format!("mcs{}x", " ".repeat(20_000)));
}

#[test]
fn a_bad_number_of_seats_stops_the_program() {
    // The last two are 8 if they are left to overflow.
    for bad in
        ["0", "-1", "many", "8x", "1.5", "1 2", "1000000", "4294967304", "18446744073709551624"]
    {
        let complaint = refusal("LOCKS_SEATS", bad);
        assert!(complaint.contains(bad), "{complaint}");
    }
    for good in ["", "1", "2", " 16 ", "64"] {
        assert_starts(reaches_main().env("LOCKS_LOCK", "mcs").env("LOCKS_SEATS", good));
    }
}

#[test]
fn a_bad_family_stops_the_program_and_lists_the_valid_ones() {
    for bad in ["cond", "mutex rwlock", "none"] {
        let complaint = refusal("LOCKS_REPLACE", format!("sem,{bad}"));
        assert!(complaint.contains(&format!("'{bad}'")), "{complaint}");
        assert!(complaint.contains("mutex,rwlock,sem,barrier,spin"), "{complaint}");
    }
    for good in ["", "all", " Mutex , SEM,", "spin,spin"] {
        assert_starts(reaches_main().env("LOCKS_REPLACE", good));
    }
}

#[test]
fn a_switch_is_on_or_off() {
    for switch in ["LOCKS_SPIN", "LOCKS_CHILDREN"] {
        for bad in ["0", "no", "offf"] {
            assert!(refusal(switch, bad).contains(&format!("'{bad}'")));
        }
        for good in ["", "on", " OFF "] {
            assert_starts(reaches_main().env(switch, good));
        }
    }
}

#[test]
fn no_wait_yields_under_a_filter_unless_the_user_vouches_for_an_inherited_one() {
    if is_emulated() {
        return skip("yields-under-a-filter", "qemu-user has no seccomp");
    }
    let program = Program::new("probes/yields-under-a-filter.c").build();
    let yields = |filter, spin| {
        let mut command = preloaded(&program, "");
        run(command.arg(filter).env("LOCKS_SPIN", spin), LIMIT).expect_success().stdout
            == "yields\n"
    };
    assert!(yields("before", "yield"));
    for (filter, spin) in
        [("before", "on"), ("before", "off"), ("prctl", "yield"), ("seccomp", "on")]
    {
        assert!(!yields(filter, spin), "{filter}, {spin}");
    }
}

#[test]
fn a_child_loses_the_preload_only_if_it_cannot_open_it() {
    if is_emulated() {
        return skip("starts-children", "qemu-user does not follow an exec");
    }
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.so");
    std::fs::copy(preload(), &copy).unwrap();
    let (program, both) =
        (Program::new("probes/starts-children.c").build(), format!("libm.so.6:{}", copy.display()));
    for (removed, inherited) in [(None, &*both), (Some(&copy), "libm.so.6")] {
        let outcome =
            run(command(&program).args(removed).env("LD_PRELOAD", &both), LIMIT).expect_success();
        let ways = "execv execve execvp execvpe execl execle execlp posix_spawn posix_spawnp";
        let expected: String =
            ways.split(' ').map(|way| format!("{way} 8 {inherited}\n")).collect();
        assert_eq!((outcome.stdout, &*outcome.stderr), (expected, ""));
    }
}

#[test]
fn any_number_of_seats_serves_any_number_of_threads() {
    let program = Program::new("cases/transfers-between-many-mutexes.c").build();
    for lock in ["anderson", "peterson", "fast:tournament:peterson"] {
        for seats in ["1", "3", "64"] {
            assert_passed(run(preloaded(&program, lock).env("LOCKS_SEATS", seats), LIMIT));
        }
    }
}

fn arrival_order(lock: &str, threads: usize) -> Command {
    let mut command = preloaded(&Program::new("probes/arrival-order.c").build(), lock);
    command.arg(threads.to_string());
    command
}

#[track_caller]
fn assert_passed(outcome: Outcome) {
    assert!(outcome.passed_silently(), "{outcome}");
}

#[test]
fn fair_locks_admit_in_arrival_order_up_to_their_seats() {
    let fair = |name: &Name| name.claims().fairness == Fairness::FirstComeFirstServed;
    assert!(Name::all().any(|name| fair(&name)));
    for name in Name::all().filter(fair) {
        let filling =
            |seats: usize| arrival_order(name.as_str(), seats.min(name.claims().most_processes));
        assert_passed(run(&mut filling(DEFAULT_SEATS), LIMIT));
        assert_passed(run(filling(20).env("LOCKS_SEATS", "20"), LIMIT));
    }
}

#[test]
fn a_name_means_its_lock_however_it_is_spelled() {
    for spelling in ["MCS", "  mcs ", "Graunke_Thakkar"] {
        assert_passed(run(&mut arrival_order(spelling, DEFAULT_SEATS), LIMIT));
    }
}

#[test]
fn the_named_lock_is_used_whatever_happens_before_the_constructor() {
    for event in ["preinit", "clearenv"] {
        assert_passed(run(arrival_order("mcs", DEFAULT_SEATS).arg(event), LIMIT));
    }
}
