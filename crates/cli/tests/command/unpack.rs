//! Where the preloaded library comes from, and the other files of an installation.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;

use locks_c_tests::skip;

use crate::support::{Finish, LOCKS, Sandbox, is_root, set_mode};

/// Lays out `PREFIX/bin/locks` and `PREFIX/lib`.
fn install(sandbox: &Sandbox, prefix: &str) {
    sandbox.command("install").args(["-D", LOCKS, &format!("{prefix}/bin/locks")]).done().ok();
    sandbox.shell(&format!(r#"umask 022; "$LOCKS" generate libraries '{prefix}/lib'"#)).ok();
}

#[test]
fn an_installed_library_is_used_only_where_it_matches_and_can_be() {
    let sandbox = Sandbox::with_probe();
    let provider = |prefix: &str| {
        let mut command = sandbox.command(sandbox.path(prefix).join("bin/locks"));
        command.args(["run", "./probe"]).done().probe().provider
    };
    install(&sandbox, "tree");
    let library = sandbox.path("tree/lib/liblocks_preload.so");
    assert_eq!(provider("tree"), library);

    for moved in ["a space", "a:colon"] {
        fs::rename(sandbox.path("tree"), sandbox.path(moved)).unwrap();
        assert!(provider(moved).starts_with(sandbox.path("cache")));
        fs::rename(sandbox.path(moved), sandbox.path("tree")).unwrap();
    }

    set_mode(&sandbox.path("tree/lib"), 0o777);
    assert!(provider("tree").starts_with(sandbox.path("cache")));
    set_mode(&sandbox.path("tree/lib"), 0o755);

    let mut other_version = fs::read(&library).unwrap();
    *other_version.last_mut().unwrap() ^= 1;
    fs::write(library, other_version).unwrap();
    assert!(provider("tree").starts_with(sandbox.path("cache")));
}

#[test]
fn first_runs_may_race_and_a_damaged_copy_is_replaced() {
    let sandbox = Sandbox::with_probe();
    // Alone in its directory, it has no library to find.
    sandbox.command("install").args([LOCKS, "locks"]).done().ok();
    let start = || sandbox.command(sandbox.path("locks")).args(["run", "./probe"]).spawn().unwrap();
    let racers: Vec<_> = (0..12).map(|_| start()).collect();
    let library = racers.into_iter().map(|racer| racer.done().probe().provider).max().unwrap();
    assert!(library.starts_with(sandbox.path("cache")));
    assert_eq!(fs::read_dir(library.parent().unwrap()).unwrap().count(), 1);

    let (whole, inode) = (fs::read(&library).unwrap(), fs::metadata(&library).unwrap().ino());
    start().done().probe();
    assert_eq!(fs::metadata(&library).unwrap().ino(), inode, "a sound copy is left alone");
    for damaged in [&whole[..whole.len() / 2], &vec![0; whole.len()]] {
        fs::write(&library, damaged).unwrap();
        assert_eq!(start().done().probe().provider, library);
        assert!(fs::read(&library).unwrap() == whole);
    }
}

#[test]
fn a_user_needs_neither_a_home_nor_a_writable_cache() {
    let sandbox = Sandbox::with_probe();
    sandbox.command("install").args([LOCKS, "locks"]).done().ok();
    sandbox.shell("mkdir -m 1777 tmp; mkdir -m 555 read-only").ok();
    for home in [None, Some(sandbox.path("read-only")), Some(sandbox.path("absent"))] {
        let mut command = sandbox.command(sandbox.path("locks"));
        command
            .env_clear()
            .env("TMPDIR", sandbox.path("tmp"))
            .envs(home.map(|home| ("HOME", home)));
        if is_root() {
            command.uid(4321).gid(4321);
        }
        let provider = command.args(["run", "./probe"]).done().probe().provider;
        assert!(provider.starts_with(sandbox.path("tmp")), "{provider:?}");
    }
}

#[test]
fn children_keep_the_preload_in_another_directory_and_as_another_user() {
    let sandbox = Sandbox::with_probe();
    let keeps_it = |switch: &str| {
        let child = format!("cd /; exec {switch} {}", sandbox.path("probe").display());
        sandbox.shell(&format!(r#"umask 077; "$LOCKS" run sh -c '{child}'"#)).probe();
    };
    keeps_it("");
    if !is_root() {
        return skip("child-as-another-user", "only root can change its user");
    }
    keeps_it("setpriv --reuid 4321 --regid 4321 --clear-groups");
}

#[test]
fn manuals_and_completions_cover_the_public_subcommands_only() {
    let sandbox = Sandbox::new();
    sandbox.locks("generate man man1").done().ok();
    assert!(fs::read_to_string(sandbox.path("man1/locks-tune.1")).unwrap().contains("prepare"));
    assert!(
        sandbox.path("man1/locks.1").exists() && !sandbox.path("man1/locks-generate.1").exists()
    );
    for shell in ["bash", "zsh", "fish"] {
        let script = sandbox.locks("generate completions").arg(shell).done().ok();
        assert!(script.contains("seats") && !script.contains("bench-worker"), "{shell}");
    }
}

#[test]
fn a_limit_on_file_size_gets_a_message_and_stops_only_the_first_run() {
    let sandbox = Sandbox::with_probe();
    sandbox.command("install").args([LOCKS, "locks"]).done().ok();
    // No other place may hold a copy from an earlier run, so root becomes a new user.
    let user = if is_root() { "setpriv --reuid 4322 --regid 4322 --clear-groups" } else { "" };
    sandbox.shell(if is_root() { "mkdir cache; chown 4322 cache" } else { "mkdir cache" }).ok();
    let run =
        |limit| sandbox.shell(&format!("ulimit -f {limit}; HOME= {user} ./locks run ./probe"));
    run("8").exits(125, "`ulimit -f` allows a file 4096");
    assert_eq!(sandbox.shell("find cache -type f").ok(), "");
    run("unlimited").probe();
    run("8").probe();
}

#[test]
fn a_full_disk_is_passed_over_and_left_as_it_was() {
    let sandbox = Sandbox::with_probe();
    sandbox.command("install").args([LOCKS, "locks"]).done().ok();
    sandbox.shell("mkdir cache next").ok();
    let with_small_disk = |script: &str| {
        let script = format!("mount -t tmpfs -o size=64k,mode=755 none cache && {script}");
        let mut command = sandbox.command("unshare");
        command.args(["-rm", "sh", "-c", &script]).env("XDG_RUNTIME_DIR", sandbox.path("next"));
        command.done()
    };
    if !with_small_disk("mount -t tmpfs -o ro none /var/cache").status.success() {
        return skip("full-disk", "this system allows no mounts in a user namespace");
    }
    let script = "mount -t tmpfs -o ro none /var/cache && HOME= ./locks run ./probe";
    let provider = with_small_disk(&format!("{script} && find cache -type f")).probe().provider;
    assert!(provider.starts_with(sandbox.path("next")), "{provider:?}");
}
