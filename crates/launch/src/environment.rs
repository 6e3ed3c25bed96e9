//! The variables that put a library, and a choice of lock, into a program.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use locks_catalog::Name;

use super::library::{self, Library, Location};
use super::{elf, program};

/// A carried library, at a path that `LD_PRELOAD` can hold.
pub struct Preload(Location);

impl Preload {
    /// Finds an installed copy of `library`, or unpacks one.
    pub fn of(library: &Library) -> Result<Self> {
        library.locate().map(Self)
    }

    /// Where the loader finds the library.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// What the user should be warned of, if no good place could hold the library.
    pub fn drawback(&self) -> Option<&str> {
        self.0.drawback.as_deref()
    }

    /// Makes `command` run on `lock`. It keeps whatever else is preloaded, but no other library
    /// of ours. A program for another machine, whose loader would complain, is left as it is.
    pub fn apply(&self, command: &mut Command, lock: &str) {
        if program::find(command.get_program())
            .is_some_and(|path| elf::is_foreign(&elf::executable_behind(&path)))
        {
            return remove_preload(command);
        }
        let mut list = foreign_preloads();
        list.insert(0, self.path().into());
        command.env("LD_PRELOAD", list.join(OsStr::new(":"))).env("LOCKS_LOCK", lock);
        command.env("ASAN_OPTIONS", address_sanitizer_options());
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

/// AddressSanitizer's runtime refuses to start behind another library. The preload gives it a
/// default against that, but a program may have defaults of its own, which hide the preload's.
fn address_sanitizer_options() -> OsString {
    const ANY_ORDER: &str = "verify_asan_link_order=0";
    match std::env::var_os("ASAN_OPTIONS").filter(|options| !options.is_empty()) {
        Some(options) if options.as_bytes().starts_with(ANY_ORDER.as_bytes()) => options,
        Some(options) => [ANY_ORDER.into(), options].join(OsStr::new(":")),
        None => ANY_ORDER.into(),
    }
}

fn foreign_preloads() -> Vec<OsString> {
    let list = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    let entries = list.as_bytes().split(|byte| b": ".contains(byte)).map(OsStr::from_bytes);
    entries
        .filter(|entry| !entry.is_empty() && !library::is_ours(Path::new(entry)))
        .map(OsStr::to_owned)
        .collect()
}
