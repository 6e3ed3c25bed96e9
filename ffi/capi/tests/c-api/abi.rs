//! What programs that are already linked depend on.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use locks_c_tests::preload;

use crate::support::{compile, launch, libraries, linked, passes, run, source, unlinked};

/// This list may grow. Taking a symbol out needs a new soname.
const SYMBOLS: &str = "
    locks_bare_check locks_bare_init locks_bare_lock locks_bare_size locks_bare_unlock
    locks_cond_broadcast locks_cond_clockwait locks_cond_destroy locks_cond_init
    locks_cond_signal locks_cond_timedwait locks_cond_wait
    locks_condattr_destroy locks_condattr_getclock locks_condattr_init locks_condattr_setclock
    locks_mutex_assert_held locks_mutex_clocklock locks_mutex_destroy locks_mutex_init locks_mutex_lock
    locks_mutex_timedlock locks_mutex_trylock locks_mutex_unlock
    locks_mutexattr_destroy locks_mutexattr_getlock locks_mutexattr_gettype locks_mutexattr_init
    locks_mutexattr_setlock locks_mutexattr_settype
    locks_rwlock_clockrdlock locks_rwlock_clockwrlock locks_rwlock_destroy locks_rwlock_init
    locks_rwlock_rdlock locks_rwlock_timedrdlock locks_rwlock_timedwrlock locks_rwlock_tryrdlock
    locks_rwlock_trywrlock locks_rwlock_unlock locks_rwlock_wrlock
    locks_rwlockattr_destroy locks_rwlockattr_getkind locks_rwlockattr_getpshared
    locks_rwlockattr_init locks_rwlockattr_setkind locks_rwlockattr_setpshared
    locks_sem_clockwait locks_sem_destroy locks_sem_getvalue locks_sem_init locks_sem_post
    locks_sem_timedwait locks_sem_trywait locks_sem_wait
    locks_barrier_destroy locks_barrier_init locks_barrier_wait locks_barrierattr_destroy
    locks_barrierattr_getpshared locks_barrierattr_init locks_barrierattr_setpshared
    locks_count locks_name locks_version";

/// The global symbols that `file` defines, in the table that `table` chooses.
fn defined(table: &str, file: &Path) -> BTreeSet<String> {
    let listing = run(Command::new("readelf").args(["--wide", table]).arg(file)).expect_success();
    let rows = listing.stdout.lines().map(|row| row.split_whitespace().collect::<Vec<_>>());
    rows.filter_map(|row| match row[..] {
        [_, _, _, _, "GLOBAL" | "WEAK", _, section, name] if section != "UND" => Some(name.into()),
        _ => None,
    })
    .collect()
}

#[test]
fn the_shared_library_exports_these_symbols_and_no_others() {
    let pinned: BTreeSet<_> = SYMBOLS.split_whitespace().map(String::from).collect();
    assert_eq!(defined("--dyn-syms", &libraries().join("liblocks.so")), pinned);
}

#[test]
fn programs_ask_for_the_soname() {
    let program = linked(source("codes.c")).build();
    let needs = run(Command::new("readelf").arg("--dynamic").arg(program)).expect_success();
    assert!(needs.stdout.contains("[liblocks.so.0]"), "{needs}");
}

#[test]
fn sizes_and_constants_are_pinned() {
    let facts = [
        "sizeof(locks_mutex_t) == 48 && _Alignof(locks_mutex_t) == 8",
        "offsetof(locks_mutex_t, private_type) == 16",
        "sizeof(locks_cond_t) == 24 && _Alignof(locks_cond_t) == 8",
        "sizeof(locks_mutexattr_t) == 32 && _Alignof(locks_mutexattr_t) == 8",
        "sizeof(locks_condattr_t) == 16 && _Alignof(locks_condattr_t) == 8",
        "sizeof(locks_rwlock_t) == 56 && sizeof(locks_rwlockattr_t) == 8",
        "sizeof(locks_sem_t) == 32 && sizeof(locks_barrier_t) == 32",
        "sizeof(locks_barrierattr_t) == 4 && LOCKS_BARRIER_SERIAL_THREAD == -1",
        "LOCKS_MUTEX_NORMAL == 0 && LOCKS_MUTEX_RECURSIVE == 1 && LOCKS_MUTEX_ERRORCHECK == 2",
        "LOCKS_MUTEX_DEFAULT == 0 && LOCKS_BARE_ALIGNMENT == 128",
    ];
    let checks = facts.map(|fact| format!("_Static_assert({fact}, \"{fact}\");\n")).concat();
    compile("c11", &["-fsyntax-only"], &format!("#include <locks.h>\n{checks}")).expect_success();
}

#[test]
fn the_archive_replaces_no_mutex() {
    let archive = libraries().join("liblocks.a");
    let symbols = defined("--syms", &archive);
    assert!(symbols.contains("locks_mutex_lock"));
    let glibcs = ["pthread_", "__pthread_", "mtx_", "cnd_", "sem_"];
    let taken = symbols.iter().find(|name| glibcs.iter().any(|start| name.starts_with(start)));
    assert_eq!(taken, None);

    let program = unlinked(source("beside-pthread.c")).arg(archive).arg("-Wl,--gc-sections");
    passes(launch(&program).arg("libc.so").env_remove("LD_LIBRARY_PATH"));
}

#[test]
fn linking_and_preloading_at_once_works() {
    let program = linked(source("beside-pthread.c"));
    passes(launch(&program).arg("libc.so"));
    // By its bare name, as it lies beside liblocks.so and its path may hold a space.
    let folders = std::env::join_paths([preload().parent().unwrap(), libraries()]).unwrap();
    let preload = preload().file_name().unwrap();
    for lock in ["adaptive", "mcs"] {
        let mut command = launch(&program);
        command.env("LD_LIBRARY_PATH", &folders).env("LD_PRELOAD", preload);
        passes(command.env("LOCKS_LOCK", lock).arg(preload));
    }
}
