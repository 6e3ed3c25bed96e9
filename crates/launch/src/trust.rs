//! Who can replace or read what a path names.
//!
//! A preloaded path is opened again by every descendant of the program, for as long as any
//! lives. So the contents being right today is not enough: nobody else may be able to change them.

use std::fs::{self, DirBuilder, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

/// The user that this process acts as.
pub fn user() -> u32 {
    // SAFETY: `geteuid` has no precondition.
    unsafe { libc::geteuid() }
}

/// Checks that no other user can change what the absolute, link-free `path` names.
pub fn check(path: &Path) -> io::Result<()> {
    // In a user namespace the real root goes by another number, but it still owns `/`.
    let trusted = [0, user(), fs::metadata("/")?.uid()];
    for step in path.ancestors() {
        if let Some(flaw) = flaw(&fs::symlink_metadata(step)?, &trusted) {
            return Err(io::Error::other(format!("{} {flaw}", step.display())));
        }
    }
    Ok(())
}

fn flaw(step: &Metadata, trusted: &[u32]) -> Option<&'static str> {
    // In a sticky directory, such as /tmp, others can add names but not touch ours.
    let sticky = step.is_dir() && step.mode() & 0o1000 != 0;
    if step.is_symlink() {
        Some("is a symbolic link")
    } else if !trusted.contains(&step.uid()) {
        Some("belongs to another user")
    } else if step.mode() & 0o022 != 0 && !sticky {
        Some("is writable by other users")
    } else {
        None
    }
}

/// Resolves the directory `path`, [checks](check) it, and creates what is missing of it.
pub fn resolve_or_create(path: &Path) -> io::Result<PathBuf> {
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Err(error), Some(parent), Some(name)) if error.kind() == ErrorKind::NotFound => {
            subdirectory(&resolve_or_create(parent)?, name)
        }
        (resolved, ..) => resolved.and_then(|path| check(&path).map(|()| path)),
    }
}

/// Makes the directory `name` in `parent` unless it is there, and [checks](check) it.
pub fn subdirectory(parent: &Path, name: impl AsRef<Path>) -> io::Result<PathBuf> {
    let path = parent.join(name);
    match DirBuilder::new().mode(0o755).create(&path) {
        // Whatever the umask, a child that becomes another user must be able to get in.
        Ok(()) => fs::set_permissions(&path, Permissions::from_mode(0o755))?,
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
        Err(error) => return Err(error),
    }
    check(&path).map(|()| path)
}

/// Whether every user can get through as much of `path` as exists.
pub fn is_open_to_all(path: &Path) -> bool {
    let mut existing = path.ancestors().filter_map(|step| fs::metadata(step).ok());
    existing.all(|step| step.mode() & if step.is_dir() { 0o001 } else { 0o004 } != 0)
}
