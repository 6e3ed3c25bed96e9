//! The libraries under test. Cargo builds no `cdylib` for a test, so a nested cargo does.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs};

use crate::{process, target};

const BUILD_LIMIT: Duration = Duration::from_secs(20 * 60);

/// The workspace's target directory, in which a test runs as `PROFILE/deps/TEST`.
pub(crate) fn target_dir() -> PathBuf {
    let test = env::current_exe().expect("the test has a path");
    test.ancestors().nth(3).expect("the test is in cargo's target directory").into()
}

/// Runs `cargo build --release` for `packages`, and returns the folder with the results.
///
/// That is the workspace's own `target/release`, so all tests and the user share one build. If
/// `LOCKS_TEST_BUILT` names a folder, that has the results already.
pub fn release_dir(packages: &[&str]) -> PathBuf {
    if let Some(folder) = env::var_os("LOCKS_TEST_BUILT") {
        return folder.into();
    }
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["build", "--release", "--target-dir"]).arg(target_dir());
    cargo.args(packages.iter().flat_map(|package| ["--package", package]));
    process::run(&mut cargo, BUILD_LIMIT).expect_success();
    target_dir().join("release")
}

/// `liblocks_preload.so`: the file that `LOCKS_TEST_PRELOAD` names, or else a fresh build.
pub fn preload() -> &'static Path {
    static PRELOAD: LazyLock<PathBuf> = LazyLock::new(|| match env::var_os("LOCKS_TEST_PRELOAD") {
        Some(path) => fs::canonicalize(&path).unwrap_or_else(|why| panic!("{path:?}: {why}")),
        None if target::is_emulated() => panic!("LOCKS_TEST_TARGET needs LOCKS_TEST_PRELOAD"),
        None => release_dir(&["locks-preload"]).join("liblocks_preload.so"),
    });
    &PRELOAD
}

/// A [`command`](crate::command) that runs `program` under the preload, with `LOCKS_LOCK=lock`.
pub fn preloaded(program: &Path, lock: &str) -> Command {
    let mut command = target::command(program);
    target::set_preload(&mut command, preload());
    command.env("LOCKS_LOCK", lock);
    command
}
