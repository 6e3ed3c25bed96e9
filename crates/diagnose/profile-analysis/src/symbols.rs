//! Names and source lines for the places in a profile.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use locks_process::debuginfo::{self, Debuginfo};
use locks_process::{Proc, Process, ProcessSymbols};

use crate::saved::{Frame, Profile};
use crate::words::shown;
use crate::{group, names};

/// A module's path and build id.
type Module = (String, Option<String>);

/// A file as a process saw it when it loaded it.
pub(crate) struct Seen {
    pub path: PathBuf,
    /// Zero if it could not tell.
    pub inode: u64,
    pub modified: u64,
}

/// Finds the files that a profile's frames are in, and keeps them for the next profile.
#[derive(Default)]
pub struct Symbolizer {
    pub(crate) debug_folders: Vec<PathBuf>,
    /// The process that has the files loaded, which may see other ones at their paths than we do.
    pub(crate) process: Option<u32>,
    pub(crate) seen: HashMap<Module, Seen>,
    files: HashMap<Module, Option<Debuginfo>>,
    /// What the user should be told.
    pub warnings: Vec<String>,
}

impl Symbolizer {
    /// One that looks for debug files in these folders, as well as in the system's.
    pub fn new(debug_folders: &[PathBuf]) -> Symbolizer {
        Symbolizer { debug_folders: debug_folders.into(), ..Symbolizer::default() }
    }

    /// Adds to a saved profile what has been installed since, for the modules that had no lines.
    pub fn improve(&mut self, profile: &mut Profile) {
        if self.resolve(profile) {
            names::name_all(profile);
        }
    }

    /// Looks up the frames and the variables of modules without lines. Says whether that told more.
    pub(crate) fn resolve(&mut self, profile: &mut Profile) -> bool {
        let has_lines = profile.frames.iter().filter(|frame| frame.line.is_some());
        let done: HashSet<_> = has_lines.filter_map(module).collect();
        let (mut improved, mut ranges) = (false, Vec::new());
        for old in mem::take(&mut profile.frames) {
            let file = module(&old).filter(|it| !done.contains(it)).and_then(|it| self.file(it));
            let found = file.map(|file| file.frames(Frame { function: None, ..old.clone() }));
            let tells_more = |new: &Frame| {
                new.line.is_some() || new.function.is_some() && old.function.is_none()
            };
            let found = found.filter(|found| found.iter().any(tells_more));
            improved |= found.is_some();
            let start = profile.frames.len();
            profile.frames.extend(found.unwrap_or_else(|| vec![old]));
            ranges.push(start..profile.frames.len());
        }
        profile.each_stack(|stack| {
            *stack = stack.iter().flat_map(|&old| ranges[old].clone()).collect()
        });
        for id in profile.identities().0.into_iter().filter(|id| id.symbol.is_none()) {
            id.symbol =
                id.place.as_ref().and_then(|at| self.file(module(at)?)?.variable(at.offset));
            improved |= id.symbol.is_some();
        }
        // A group lies at more than one offset into its variable.
        for lock in profile.mutexes.iter_mut().chain(&mut profile.signals) {
            if self.seen.is_empty() && lock.locks > 1 {
                lock.id.symbol = lock.id.symbol.as_deref().map(|it| group::variable(it).into());
            }
        }
        improved
    }

    fn file(&mut self, module: Module) -> Option<&Debuginfo> {
        if !self.files.contains_key(&module) {
            let found = self.find(&module);
            // The kernel's own library has no file.
            if found.is_none()
                && !module.0.ends_with("/linux-vdso.so.1")
                && self.seen.get(&module).is_some_and(|seen| seen.inode != 0 || module.1.is_some())
            {
                let path = shown(&module.0);
                self.warnings
                    .push(format!("{path} has changed or gone, so it is shown without names"));
            }
            let opened = found.and_then(|path| Debuginfo::open(&path, &self.debug_folders));
            self.files.insert(module.clone(), opened);
        }
        self.files[&module].as_ref()
    }

    /// The module's file, or else its debug file. Without a build id, only one that was seen lately
    /// can be known to be the same.
    fn find(&self, module: &Module) -> Option<PathBuf> {
        let seen = self.seen.get(module);
        let path = seen.map_or(Path::new(&module.0), |seen| &seen.path);
        let in_root = |pid| Proc::ours().in_root(pid, path);
        let mut by_path = [path.into()].into_iter().chain(self.process.and_then(in_root));
        let Some(build_id) = &module.1 else {
            let Seen { inode, modified, .. } = *seen?;
            return by_path.find(|path: &PathBuf| {
                path.metadata().is_ok_and(|file| {
                    let now =
                        file.mtime().wrapping_mul(1_000_000_000).wrapping_add(file.mtime_nsec());
                    file.is_file() && (inode == 0 || (inode, modified) == (file.ino(), now as u64))
                })
            });
        };
        // A server that was upgraded on disk still has its old files mapped.
        let mapped = (self.process.into_iter().flat_map(Process::open))
            .flat_map(|process| ProcessSymbols::of(&process, &[]).into_paths());
        let debug = debuginfo::debug_files(Some(build_id), path.file_name(), &self.debug_folders);
        by_path
            .chain(debug)
            .chain(mapped)
            .find(|path| debuginfo::build_id(path).as_ref() == Some(build_id))
    }
}

fn module(frame: &Frame) -> Option<Module> {
    Some((frame.module.clone()?, frame.build_id.clone()))
}
