//! Compiling one C or C++ file into a program, once for each version of its inputs.

use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use crate::{libraries, process, target};

const COMPILE_LIMIT: Duration = Duration::from_secs(300);

/// A program made from one `.c` or `.cc` file, with `-Wall -Wextra -Werror`.
///
/// It may include the headers in this crate's `include/`. If it has an `#ifdef LIBRARY` half,
/// that becomes a shared library to which the rest is linked.
#[derive(Clone, Debug)]
pub struct Program {
    source: PathBuf,
    includes: Vec<PathBuf>,
    args: Vec<OsString>,
}

impl Program {
    /// The program in `source`. A relative path starts at this crate's folder.
    pub fn new(source: impl AsRef<Path>) -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        Program { source: root.join(source), includes: vec![root.join("include")], args: vec![] }
    }

    /// Adds a folder of headers. A change to any file in it rebuilds the program.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Self {
        self.includes.push(folder.into());
        self
    }

    /// Adds an argument after the source's name. If it names a file, a change to that file
    /// rebuilds the program.
    pub fn arg(mut self, arg: impl Into<OsString>) -> Self {
        self.args.push(arg.into());
        self
    }

    /// Compiles the program unless that has been done, and returns its path.
    pub fn build(&self) -> PathBuf {
        let name = self.source.file_stem().expect("the source is a file");
        let folder = libraries::target_dir().join("c-tests").join(self.fingerprint());
        let (program, built) = (folder.join(name), folder.join(".built"));
        fs::create_dir_all(&folder).expect("the target directory is writable");
        let turn = File::open(&folder).expect("the folder was just made");
        turn.lock().expect("the folder can be locked");
        if !built.exists() {
            self.compile(&program);
            File::create(built).expect("the target directory is writable");
        }
        // Closing would not do: a child that another thread is starting may share the descriptor.
        turn.unlock().expect("the folder is locked");
        program
    }

    fn compile(&self, program: &Path) {
        let mut link = self.compiler();
        if String::from_utf8_lossy(&read(&self.source)).contains("\n#ifdef LIBRARY\n") {
            let library = program.with_file_name("libcase.so");
            let mut half = self.compiler();
            half.args(["-DLIBRARY", "-shared", "-o"]).arg(&library);
            process::run(&mut half, COMPILE_LIMIT).expect_success();
            link.arg("-Wl,--no-as-needed").arg(library);
        }
        process::run(link.arg("-o").arg(program), COMPILE_LIMIT).expect_success();
    }

    fn compiler(&self) -> Command {
        let cpp = self.source.extension().is_some_and(|extension| extension == "cc");
        let tool = cc::Build::new()
            .cargo_metadata(false)
            .host(target::NATIVE)
            .target(&target::triple())
            .cpp(cpp)
            .opt_level(2)
            .debug(true)
            .includes(&self.includes)
            .get_compiler();
        // `to_command` would copy in the whole environment, and so into the fingerprint.
        let mut command = Command::new(tool.path());
        command.args(tool.args()).arg(if cpp { "-std=gnu++17" } else { "-std=gnu11" });
        command
            .args(["-Wall", "-Wextra", "-Werror", "-pthread"])
            .arg(&self.source)
            .args(&self.args);
        command
    }

    fn fingerprint(&self) -> String {
        let headers = self.includes.iter().flat_map(|folder| {
            let entries = fs::read_dir(folder).unwrap_or_else(|why| panic!("{folder:?}: {why}"));
            entries.map(|entry| entry.expect("the folder can be read").path())
        });
        let mut inputs: Vec<_> = headers.chain(self.args.iter().map(PathBuf::from)).collect();
        inputs.retain(|path| path.is_file());
        inputs.sort();

        let mut hasher = DefaultHasher::new();
        format!("{:?}", self.compiler()).hash(&mut hasher);
        inputs.iter().chain([&self.source]).for_each(|path| read(path).hash(&mut hasher));
        format!("{:016x}", hasher.finish())
    }
}

fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|why| panic!("{path:?}: {why}"))
}
