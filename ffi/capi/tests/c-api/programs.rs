//! Programs that check themselves: our own, and the preload's cases moved onto the library.

use locks_catalog::Name;

use crate::support::{launch, linked, passes, run, source};

#[test]
fn calls_give_pthreads_codes_whatever_the_environment() {
    passes(launch(&linked(source("codes.c"))).env("LOCKS_LOCK", "no-such").env("LOCKS_SEATS", "0"));
}

#[test]
fn the_list_is_the_catalog() {
    let listed = run(&mut launch(&linked(source("list.c")))).expect_success().stdout;
    let expected = [env!("CARGO_PKG_VERSION")].into_iter().chain(Name::all().map(Name::as_str));
    assert_eq!(listed.lines().collect::<Vec<_>>(), expected.collect::<Vec<_>>());
}

#[test]
fn every_lock_works_in_one_process() {
    passes(&mut launch(&linked(source("every-lock.c"))));
}

#[test]
fn bare_locks_refuse_misuse() {
    passes(&mut launch(&linked(source("bare-misuse.c"))));
}

#[test]
fn every_bare_lock_works_between_processes() {
    passes(&mut launch(&linked(source("bare-processes.c"))));
}

#[test]
fn the_cpp_mutexes_are_timed_lockable() {
    passes(&mut launch(&linked(source("lockable.cc")).arg("-O0")));
}

#[test]
fn the_shared_mutex_and_the_condition_variable_match_the_standard() {
    passes(&mut launch(&linked(source("companions.cc")).arg("-O0")));
}

#[test]
fn the_cpp_guards_assertions_semaphore_and_barrier_work() {
    passes(&mut launch(&linked(source("guards-and-signals.cc")).arg("-O0")));
}

#[test]
fn the_other_objects_refuse_null_and_work_between_processes() {
    passes(&mut launch(&linked(source("companion-codes.c"))));
}

#[test]
fn std_mutex_stays_glibcs_under_locks_pthread_h() {
    let program = linked(source("beside-std.cc")).arg("-O0");
    passes(&mut launch(&program.arg("-include").arg("locks_pthread.h")));
}

#[test]
fn the_attributes_that_liblocks_lacks_can_be_set_to_their_defaults() {
    let program = linked(source("default-attributes.c")).arg("-include").arg("locks_pthread.h");
    passes(&mut launch(&program));
    passes(&mut launch(&program.arg("-O0")));
}

fn moved_case_passes(file: &str) {
    let program = linked(format!("cases/{file}")).arg("-include").arg("private_objects.h");
    // The mapped calls are longer than the messages that quote them allow for.
    let program = program.arg("-Wno-format-truncation");
    let symbols = run(std::process::Command::new("nm").arg("-u").arg(program.build()));
    let family = ["rwlock", "sem", "barrier"].into_iter().find(|family| file.starts_with(family));
    assert!(symbols.stdout.contains(&format!("locks_{}_", family.unwrap_or("mutex"))));
    for glibcs in [" pthread_mutex_", " pthread_rwlock_", " pthread_barrier_", " sem_wait"] {
        assert!(!symbols.stdout.contains(glibcs), "{symbols}");
    }
    passes(&mut launch(&program));
}

macro_rules! moved_cases {
    ($($test:ident: $file:literal,)+) => {$(
        #[test]
        fn $test() {
            moved_case_passes($file);
        }
    )+};
}

// Those on which the library could differ from the preload, whose code it shares.
moved_cases! {
    moved_cancellation: "cancel-in-cond-wait-runs-cleanup-locked.c",
    moved_lock_is_no_cancellation_point: "mutex-lock-is-not-a-cancellation-point.c",
    moved_clocks: "cond-timeout-follows-chosen-clock.c",
    moved_deadlines: "deadline-at-the-end-of-time.c",
    moved_fork: "fork-child-unlocks-mutex-with-queued-waiters.c",
    moved_initialisers: "static-recursive-and-errorcheck-initialisers.c",
    moved_malloc: "malloc-that-takes-mutexes.c",
    moved_memcpy: "unlocked-mutex-moved-in-memory.c",
    moved_preinit: "mutex-in-preinit-array.c",
    moved_rwlock_codes: "rwlock-return-codes.c",
    moved_rwlock_initialisers: "rwlock-writer-preference-is-honoured.c",
    moved_sem_codes: "sem-return-codes.c",
    moved_sem_cancellation: "sem-waits-are-cancellation-points.c",
    moved_barrier: "barrier-rounds.c",
    moved_signals: "signals-during-waits-keep-errno.c",
}
