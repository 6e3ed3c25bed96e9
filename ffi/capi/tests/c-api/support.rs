//! Building programs against the library, and comparing generated files with committed ones.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs};

use locks_c_tests::{Outcome, Program, command, release_dir};

const LIMIT: Duration = Duration::from_secs(120);

/// A path in the checkout.
pub fn root(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}

/// The folder that holds the release libraries.
pub fn libraries() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| release_dir(&["locks-capi"]));
    &FOLDER
}

pub fn run(command: &mut Command) -> Outcome {
    locks_c_tests::run(command.env("LC_ALL", "C"), LIMIT)
}

/// One of the files in `tests/programs`.
pub fn source(name: &str) -> PathBuf {
    root("ffi/capi/tests/programs").join(name)
}

/// A program that sees our headers, and is yet to be given a library.
pub fn unlinked(source: impl AsRef<Path>) -> Program {
    Program::new(source).include(root("include")).include(root("ffi/capi/tests/include"))
}

/// A program that is linked with `liblocks.so`.
pub fn linked(source: impl AsRef<Path>) -> Program {
    unlinked(source).arg("-L").arg(libraries()).arg("-llocks")
}

/// A command that runs `program` with `liblocks.so` in reach.
pub fn launch(program: &Program) -> Command {
    let mut command = command(&program.build());
    command.env("LD_LIBRARY_PATH", libraries());
    command
}

#[track_caller]
pub fn passes(command: &mut Command) {
    let outcome = run(command);
    assert!(outcome.passed_silently(), "{outcome}");
}

/// Compiles `text` as far as `flags` say, in the standard `std`.
pub fn compile(std: &str, flags: &[&str], text: &str) -> Outcome {
    let (compiler, file) = if std.contains("++") { ("c++", "test.cc") } else { ("cc", "test.c") };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(file), text).unwrap();
    let mut command = Command::new(compiler);
    command.current_dir(folder.path()).arg(format!("-std={std}")).arg("-I").arg(root("include"));
    run(command.args(flags).arg(file))
}

/// Whether tests should rewrite the generated files that they would otherwise check.
pub fn blessing() -> bool {
    env::var_os("LOCKS_BLESS").is_some_and(|value| value == "1")
}
