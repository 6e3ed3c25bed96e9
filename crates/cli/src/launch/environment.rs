//! The variables that put a library, and a choice of lock, into a program.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use locks_catalog::Name;

use super::library::{self, Library};
use super::{elf, program};

/// A carried library, at a path that `LD_PRELOAD` can hold.
pub struct Preload(PathBuf);

impl Preload {
    /// Finds an installed copy of `library`, or unpacks one.
    pub fn of(library: &Library) -> Result<Self> {
        library.locate().map(Self)
    }

    /// Where the loader finds the library.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Makes `command` run on `lock`. It keeps whatever else is preloaded, but no other library
    /// of ours. A musl program would not start with it, and is left as it is.
    pub fn apply(&self, command: &mut Command, lock: &str) {
        if program::find(command.get_program()).is_some_and(|path| elf::uses_musl(&path)) {
            return remove_preload(command);
        }
        let mut list = foreign_preloads();
        // Ours goes first, so that the named lock is the one that runs; but AddressSanitizer
        // refuses to start unless it leads.
        let sanitizer = list.first().is_some_and(|first| first.to_string_lossy().contains("asan"));
        list.insert(usize::from(sanitizer), self.0.clone().into());
        command.env("LD_PRELOAD", list.join(OsStr::new(":"))).env("LOCKS_LOCK", lock);
    }

    /// Makes `command` run on `lock`, or on glibc's mutex for `None`.
    pub fn apply_or_remove(&self, command: &mut Command, lock: Option<Name>) {
        match lock {
            Some(lock) => self.apply(command, lock.as_str()),
            None => remove_preload(command),
        }
    }
}

/// Makes `command` run on glibc's mutex, even if this process runs on one of ours.
pub fn remove_preload(command: &mut Command) {
    command.env_remove("LOCKS_LOCK");
    match foreign_preloads().as_slice() {
        [] => command.env_remove("LD_PRELOAD"),
        list => command.env("LD_PRELOAD", list.join(OsStr::new(":"))),
    };
}

fn foreign_preloads() -> Vec<OsString> {
    let list = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    let entries = list.as_bytes().split(|byte| b": ".contains(byte)).map(OsStr::from_bytes);
    entries
        .filter(|entry| !entry.is_empty() && !library::is_ours(Path::new(entry)))
        .map(OsStr::to_owned)
        .collect()
}
