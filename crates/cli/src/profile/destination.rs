//! The files that reports go to.
//!
//! They are opened before the program starts, so that a bad path does not cost a long run, but
//! keep their contents until there is something to put in their place.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub struct Destination {
    path: PathBuf,
    file: File,
    /// We made the file and have written nothing to it.
    placeholder: bool,
}

impl Destination {
    /// Opens each path that is given. No two may be the same file, nor any the `input`.
    pub fn open_all<const N: usize>(
        paths: [&Option<PathBuf>; N],
        input: Option<&Path>,
    ) -> Result<[Option<Destination>; N]> {
        let mut taken: Vec<_> = input.and_then(identity).into_iter().collect();
        let mut opened = [const { None }; N];
        for (slot, path) in opened.iter_mut().zip(paths) {
            let Some(path) = path else { continue };
            ensure!(path != Path::new("-"), "'-' is not a file to write to; use ./- if it is");
            *slot = Some(Self::open(path).with_context(|| cannot_write(path))?);
            if let Some(file) = identity(path) {
                ensure!(!taken.contains(&file), "{}: it is named twice", cannot_write(path));
                taken.push(file);
            }
        }
        Ok(opened)
    }

    fn open(path: &Path) -> io::Result<Destination> {
        let placeholder = path.symlink_metadata().is_err();
        let file = File::options().append(true).create(true).open(path)?;
        Ok(Destination { path: path.into(), file, placeholder })
    }

    /// Replaces the file's contents.
    pub fn write(mut self, contents: &str) -> Result<()> {
        self.placeholder = false;
        let mut write = || {
            // The program may have removed the file, as `make clean` would.
            if self.file.metadata()?.nlink() == 0 && !self.path.exists() {
                self.file = File::create(&self.path)?;
            }
            // A name for one of our descriptors, such as /dev/stderr, means what `>&2` does.
            let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
            if self.file.metadata()?.is_file()
                && !is_stream.iter().any(|s| self.path.starts_with(s))
            {
                self.file.set_len(0)?;
            }
            self.file.write_all(contents.as_bytes())
        };
        write().with_context(|| cannot_write(&self.path))
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.placeholder {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write '{}'", path.display())
}
