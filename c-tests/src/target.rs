//! The machine that the programs are built for: this one, or one that qemu-user emulates.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

pub(crate) const NATIVE: &str = env!("NATIVE_TARGET");

pub(crate) fn triple() -> String {
    env::var("LOCKS_TEST_TARGET").unwrap_or_else(|_| NATIVE.into())
}

/// Whether `LOCKS_TEST_TARGET` names another machine than this one.
pub fn is_emulated() -> bool {
    triple() != NATIVE
}

/// A command that runs `program`, through cargo's runner for the target if that is emulated.
/// The caller's own choice of preload, lock and seats is not passed on.
pub fn command(program: &Path) -> Command {
    let mut words = if is_emulated() { runner() } else { Vec::new() };
    words.push(program.into());
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env_remove("LD_PRELOAD");
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"LOCKS_") {
            command.env_remove(name);
        }
    }
    command
}

fn runner() -> Vec<OsString> {
    let variable = format!("CARGO_TARGET_{}_RUNNER", triple().to_uppercase().replace('-', "_"));
    let runner = env::var(&variable).unwrap_or_else(|_| panic!("{variable} must name qemu-user"));
    runner.split_whitespace().map(OsString::from).collect()
}

/// Preloads `library` into the program, and not into its emulator.
pub(crate) fn set_preload(command: &mut Command, library: &Path) {
    if is_emulated() {
        let assignment = [OsStr::new("LD_PRELOAD"), library.as_os_str()].join(OsStr::new("="));
        command.env("QEMU_SET_ENV", assignment);
    } else {
        // LD_PRELOAD has no way to quote a space in the checkout's path; the search path needs none.
        command.env("LD_PRELOAD", library.file_name().expect("a library is a file"));
        command.env("LD_LIBRARY_PATH", library.parent().expect("a library is in a folder"));
    }
}
