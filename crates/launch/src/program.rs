//! The program named on our command line.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fmt, io, ptr};

use super::{elf, inherited};

/// A program and its arguments.
pub struct Program {
    words: Vec<OsString>,
}

impl Program {
    /// The program that the first of `words` names. There must be one.
    pub fn new(words: Vec<OsString>) -> Self {
        assert!(!words.is_empty(), "a program has a name");
        Program { words }
    }

    /// The program's name, then its arguments.
    pub fn words(&self) -> &[OsString] {
        &self.words
    }

    /// A command that starts the program as `env` would have.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        inherited::pass_on(&mut command);
        command
    }

    /// Turns this process into the program, by a [command](Self::command) of its own.
    pub fn exec(&self, mut command: Command) -> CannotRun {
        self.keep_from_shell(&mut command);
        self.cannot_run(command.exec())
    }

    /// Has a finished [command](Self::command) fail if it is for another machine. Only a process
    /// with one thread may then spawn it.
    pub fn keep_from_shell(&self, command: &mut Command) {
        // `execvp` hands a file that the kernel refuses to the shell, even one full of machine code.
        if let Some(path) = find(&self.words[0]).filter(|path| elf::is_foreign(path)) {
            let mut variables: BTreeMap<_, _> = env::vars_os().collect();
            variables.extend(command.get_envs().filter_map(|(k, v)| Some((k.into(), v?.into()))));
            let entry = |(name, value)| [name, value].join(OsStr::new("="));
            let environment: Vec<OsString> = variables.into_iter().map(entry).collect();
            let words = self.words.clone();
            // SAFETY: there is no fork, or no other thread at it, so the closure may do anything.
            unsafe { command.pre_exec(move || execve(&path, &words, &environment)) };
        }
    }

    /// What keeps the loader from preloading anything into the program, as a clause.
    pub fn obstacle(&self) -> Option<String> {
        find(&self.words[0]).as_deref().and_then(elf::obstacle)
    }

    /// Explains why spawning or executing the program's [command](Self::command) failed.
    pub fn cannot_run(&self, cause: io::Error) -> CannotRun {
        let program = self.words[0].clone();
        CannotRun { exists: find(&program).is_some(), program, cause }
    }
}

fn execve(path: &Path, arguments: &[OsString], environment: &[OsString]) -> io::Result<()> {
    let c_strings = |words: &[OsString]| -> Result<Vec<_>, _> {
        words.iter().map(|word| CString::new(word.as_bytes())).collect()
    };
    let pointers = |strings: &[CString]| -> Vec<_> {
        strings.iter().map(|string| string.as_ptr()).chain([ptr::null()]).collect()
    };
    let path = CString::new(path.as_os_str().as_bytes())?;
    let (arguments, environment) = (c_strings(arguments)?, c_strings(environment)?);
    // SAFETY: the strings outlive the call, and both arrays end in a null pointer.
    unsafe {
        libc::execve(path.as_ptr(), pointers(&arguments).as_ptr(), pointers(&environment).as_ptr())
    };
    Err(io::Error::last_os_error())
}

/// The file that `execvp` would run for `name`.
pub(super) fn find(name: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Some(PathBuf::from(name)).filter(|path| is_executable(path));
    }
    let search = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    env::split_paths(&search).map(|dir| dir.join(name)).find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    // SAFETY: `path` is a C string that outlives the call.
    let permitted = |path: CString| unsafe { libc::access(path.as_ptr(), libc::X_OK) == 0 };
    path.is_file() && CString::new(path.as_os_str().as_bytes()).is_ok_and(permitted)
}

/// The program could not be started. The command turns this error into its exit status.
#[derive(Debug)]
pub struct CannotRun {
    program: OsString,
    exists: bool,
    cause: io::Error,
}

impl CannotRun {
    /// As with `env`: 127 for a program that was not found, and 126 for any other.
    pub fn status(&self) -> u8 {
        if self.cause.kind() == io::ErrorKind::NotFound { 127 } else { 126 }
    }
}

impl fmt::Display for CannotRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot run '{}': ", self.program.display())?;
        match self.cause.kind() {
            io::ErrorKind::NotFound if self.exists => f.write_str("its interpreter was not found"),
            io::ErrorKind::NotFound => f.write_str("not found"),
            _ => self.cause.fmt(f),
        }
    }
}

impl std::error::Error for CannotRun {}
