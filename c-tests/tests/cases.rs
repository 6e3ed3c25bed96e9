//! Runs every program in `cases/`, and the probes that apply, under a choice of locks.
//!
//! A test is named `LOCK::CASE`. The README lists the environment variables.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, RwLock};
use std::time::Duration;
use std::{env, fs, thread};

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use locks_c_tests::{Outcome, Program, command, is_emulated, preloaded, run, skip};
use locks_catalog::{Name, Progress};

const LIMIT: Duration = Duration::from_secs(60);
const ALWAYS: [&str; 3] = ["adaptive", "mcs", "fast:tournament:peterson"];
/// Each case also runs under so many of the other locks.
const OTHERS: usize = 3;

// Each of these lists has the starts of names.

/// Only the default lock has glibc's word, and waits for its holder alone. The others also wait for
/// threads that are ahead in their queue or their doorway, serve them in an order of their own, and
/// map memory for their state.
const DEFAULT_LOCK_ONLY: &[&str] = &[
    "async-cancel-of-blocked-locker",
    "background-waiter-",
    "cond-wakes-a-thread-made-",
    "handler-locks-the-mutex-",
    "overtaking-is-bounded",
    "private-fields-read-as-on-glibc",
    "realtime-thread-",
    "realtime-waiters-",
    "ring-of-threads-",
    "sandbox-that-allows-",
    "siglongjmp-",
    "slowest-thread-",
    "suspended-waiter-does-not-keep-",
    "thousands-of-timed-waiters-",
    "threads-suspended-at-random-leave-the-mutex-",
    "trylock-and-unlock-",
    "trylock-is-atomic-",
    "unlock-after-cache-misses-",
    "waiter-stopped-or-gone-",
];
/// These do not depend on which lock the mutexes are.
const SAME_UNDER_EVERY_LOCK: &[&str] = &[
    "barrier-",
    "cancel-after-a-wait-",
    "deadline-thread-",
    "every-call-in-an-ifunc-",
    "futex-",
    "library-keeps-its-own-",
    "library-that-shifts-the-clock",
    "other-objects-",
    "rwlock-",
    "sem-",
    "short-timed-waits-",
    "signal-handlers-",
    "spinlock-",
    "standing-aside-",
    "syscall-",
    "waiter-gone-with-a-fork-",
    "waiter-suspended-early-",
];
/// A library of these defines a function that the preload replaces.
const STANDS_ASIDE: &[&str] =
    &["library-keeps-its-own-", "library-that-shifts-the-clock", "standing-aside-"];
/// glibc does not promise these.
const BEYOND_GLIBC: &[&str] = &[
    "cond-static-initialiser-of-glibc-2-41",
    "failed-try-",
    "overtaking-is-bounded",
    "rwlock-writer-does-not-starve-",
    "slowest-thread-",
    "waiter-gone-with-a-fork-",
];
/// These tell a collapse by the clock, so no other case may take their cores.
const ALONE: &[&str] = &[
    "background-waiter-",
    "cond-wakes-a-thread-made-",
    "crowd-on-one-cond-",
    "deadline-thread-",
    "futex-wait-is-interrupted-",
    "rwlock-keeps-pace-",
    "rwlock-nested-reads-",
    "rwlock-writer-does-not-starve-in-",
    "sem-post-goes-to-",
    "sem-wait-amid-",
    "sem-wait-is-interrupted-",
    "short-timed-waits-",
    "sleepers-do-not-slow-",
    "spinlock-waiter-",
    "thousands-of-timed-",
    "timer-slack-",
];
/// This takes several seconds of a core, and so runs only with `--ignored`.
const SLOW: &str = "rwlock-readers-stop-at-their-limit";
/// These judge speed, memory or who sleeps, which an emulator and its own locks distort.
const NOT_EMULATED: &[&str] = &[
    "child-hands-work-over-",
    "child-starts-in-a-sandbox-",
    "failed-try-",
    "futex-wait-in-a-sandbox-",
    "mutex-works-when-the-address-space-",
    "other-objects-and-conds-sleep-",
    "other-objects-beside-",
    "realtime-thread-",
    "realtime-waiters-",
    "ring-of-threads-",
    "rwlock-kinds-",
    "rwlock-million-",
    "rwlock-reader-that-holds-",
    "rwlock-timed-read-",
    "rwlock-writer-does-not-starve-",
    "sandbox-that-allows-only-",
    "sandbox-without-",
    "siglongjmp-",
    "slowest-thread-",
    "spinlock-with-more-threads-",
    "standing-aside-",
    "starts-beside-a-vdso-",
    "suspended-thread-",
    "threads-suspended-at-random-",
    "trylock-and-unlock-",
    "trylock-is-atomic-",
    "unlock-after-cache-misses-",
    "unlock-keeps-",
    "waiter-gone-with-a-fork-",
    "waiter-stopped-or-gone-",
    "waiter-suspended-early-",
    "waits-end-though-the-counter-",
];

/// A lock under the preload, or `None` for plain glibc.
type Lock = Option<Name>;

struct Case {
    name: String,
    source: PathBuf,
    run: fn(&Path, Lock) -> Result<(), Outcome>,
}

impl Case {
    fn new(source: impl Into<PathBuf>) -> Case {
        let source: PathBuf = source.into();
        let name = source.file_stem().unwrap().to_string_lossy().into_owned();
        let is_aside = STANDS_ASIDE.iter().any(|start| name.starts_with(start));
        let run = if is_aside { run_aside } else { run_alone };
        Case { name, source, run }
    }

    fn is_in(&self, list: &[&str]) -> bool {
        list.iter().any(|start| self.name.starts_with(start))
    }

    fn applies(&self, lock: Lock) -> bool {
        let is_in = |list| self.is_in(list);
        // Another glibc comes without a C++ library, and has no bearing on speed.
        let is_cpp = self.source.extension().is_some_and(|end| end == "cc");
        if is_emulated() && (is_in(NOT_EMULATED) || is_in(ALONE))
            || is_on_other_glibc() && (is_cpp || is_in(ALONE))
        {
            return false;
        }
        match lock {
            None => !is_in(BEYOND_GLIBC),
            Some(lock) if lock == Name::DEFAULT => true,
            Some(_) if is_in(DEFAULT_LOCK_ONLY) || is_in(SAME_UNDER_EVERY_LOCK) => false,
            Some(lock) if self.name == "waiter-not-starved-by-relockers" => {
                lock.claims().progress == Progress::StarvationFree
            }
            Some(_) => true,
        }
    }

    fn check(&self, lock: Lock) -> Result<Completion, Failed> {
        static CORES: RwLock<()> = RwLock::new(());
        let _cores = if self.is_in(ALONE) {
            (None, Some(CORES.write()))
        } else {
            (Some(CORES.read()), None)
        };
        let program = Program::new(&self.source).build();
        let Err(outcome) = (self.run)(&program, lock) else { return Ok(Completion::Completed) };
        let Some(why) = outcome.skipped() else { return Err(outcome.into()) };
        skip(&self.title(lock), why);
        Ok(Completion::ignored_with(why))
    }

    fn title(&self, lock: Lock) -> String {
        format!("{}::{}", lock.map_or("glibc", Name::as_str), self.name)
    }
}

/// Whether `CC` links against another glibc than the system's.
fn is_on_other_glibc() -> bool {
    env::var_os("LOCKS_TEST_GLIBC").is_some()
}

fn under(lock: Lock, program: &Path) -> Command {
    lock.map_or_else(|| command(program), |name| preloaded(program, name.as_str()))
}

fn verdict(command: &mut Command) -> Result<(), Outcome> {
    let outcome = run(command, LIMIT);
    if outcome.passed_silently() { Ok(()) } else { Err(outcome) }
}

fn run_alone(program: &Path, lock: Lock) -> Result<(), Outcome> {
    verdict(&mut under(lock, program))
}

/// Runs a program for which the preload stands aside, and says so.
fn run_aside(program: &Path, lock: Lock) -> Result<(), Outcome> {
    let outcome = run(&mut under(lock, program), LIMIT);
    let notices = outcome.stderr.matches("the preload stands aside").count();
    // Before glibc 2.34 it writes nothing to a file, which might be the program's own.
    let is_told =
        lock.is_some() && env::var("LOCKS_TEST_GLIBC").ok().is_none_or(|it| &*it >= "2.34");
    let passed = outcome.code() == Some(0) && notices == usize::from(is_told);
    if passed { Ok(()) } else { Err(outcome) }
}

/// Runs both sides of a two-process program: one under `lock`, then the other, then both.
fn run_in_pairs(program: &Path, lock: Lock) -> Result<(), Outcome> {
    [[lock, None], [None, lock], [lock, lock]].into_iter().try_for_each(|locks| {
        let file = tempfile::NamedTempFile::new().unwrap();
        let side = |i: usize| verdict(under(locks[i], program).arg(file.path()).arg(i.to_string()));
        thread::scope(|scope| {
            let other = scope.spawn(|| side(1));
            match (side(0), other.join().unwrap()) {
                // The side that ran out of time was only waiting for the one that failed.
                (Err(first), Err(second)) if first.status.is_none() => Err(second),
                (first, second) => first.and(second),
            }
        })
    })
}

fn cases() -> Vec<Case> {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/cases")).unwrap();
    let mut cases: Vec<_> = folder.map(|entry| Case::new(entry.unwrap().path())).collect();
    cases.extend([
        Case::new("probes/async-cancel-of-blocked-locker.c"),
        Case::new("probes/cond-static-initialiser-of-glibc-2-41.c"),
        Case::new("probes/failed-try-leaves-its-job-to-the-holder.c"),
        Case::new("probes/overtaking-is-bounded.c"),
        Case::new("probes/rwlock-writer-does-not-starve-in-a-crowd.c"),
        Case::new("probes/waiter-gone-with-a-fork-does-not-swallow-a-signal.c"),
        Case::new("probes/slowest-thread-keeps-half-a-share.c"),
        Case { run: run_in_pairs, ..Case::new("probes/other-objects-shared-between-processes.c") },
        Case { run: run_in_pairs, ..Case::new("probes/shared-between-processes.c") },
    ]);
    cases.sort_by(|a, b| a.name.cmp(&b.name));
    cases
}

fn parse(name: &str) -> Name {
    Name::parse(name).unwrap_or_else(|why| panic!("LOCKS_TEST_LOCKS: {why}"))
}

/// A few of the other locks, picked by the case's name: every run makes the same tests, and
/// together the cases reach the whole catalog.
fn others(case: &Case) -> Vec<Name> {
    let start: usize = case.name.bytes().map(usize::from).sum();
    let others: Vec<_> = Name::all().filter(|name| !ALWAYS.contains(&name.as_str())).collect();
    let stride = others.len() / OTHERS;
    (0..OTHERS).map(|i| others[(start + i * stride) % others.len()]).collect()
}

fn locks(case: &Case) -> Vec<Lock> {
    let Ok(choice) = env::var("LOCKS_TEST_LOCKS") else {
        return ALWAYS.map(parse).into_iter().chain(others(case)).map(Some).collect();
    };
    let meaning = |word| match word {
        "glibc" => vec![None],
        "all" => Name::all().map(Some).collect(),
        name => vec![Some(parse(name))],
    };
    choice.split(',').map(str::trim).flat_map(meaning).collect()
}

fn main() -> std::process::ExitCode {
    let mut arguments = Arguments::from_args();
    // The cases sleep much of the time.
    let cores = thread::available_parallelism().map_or(1, usize::from);
    arguments.test_threads.get_or_insert(2 * cores);

    let mut trials = Vec::new();
    for case in cases().into_iter().map(Arc::new) {
        for lock in locks(&case).into_iter().filter(|&lock| case.applies(lock)) {
            let (is_slow, case) = (case.name == SLOW, Arc::clone(&case));
            let trial = Trial::ignorable_test(case.title(lock), move || case.check(lock));
            trials.push(trial.with_ignored_flag(is_slow));
        }
    }
    // Neighbours are then different programs, and none waits for another's compiler.
    trials.sort_by(|a, b| a.name().cmp(b.name()));
    libtest_mimic::run(&arguments, trials).exit_code()
}
