//! Running the command in a directory of its own, within a time limit.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{LazyLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const LOCKS: &str = env!("CARGO_BIN_EXE_locks");
const LIMIT: Duration = Duration::from_secs(120);

/// A working directory, which holds the command's cache too.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        // Not under TMPDIR, which may be a place where the command refuses to unpack.
        let directory = tempfile::tempdir_in("/tmp").unwrap();
        set_mode(directory.path(), 0o755);
        Self(directory)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `program`, with `$LOCKS` naming the command and nothing of the caller's choice of lock.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.0).env("XDG_CACHE_HOME", self.path("cache")).env("LOCKS", LOCKS);
        command.env_remove("LD_PRELOAD").env_remove("LOCKS_LOCK").env_remove("LOCKS_SEATS");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The command with these space-separated arguments.
    pub fn locks(&self, arguments: &str) -> Command {
        let mut command = self.command(LOCKS);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn shell(&self, script: &str) -> Done {
        self.command("sh").args(["-c", script]).done()
    }

    /// Writes an executable file. Another process does it, or a thread that forked meanwhile
    /// would hold the file open and make it "busy".
    pub fn executable(&self, name: &str, contents: &[u8]) {
        fs::write(self.path("draft"), contents).unwrap();
        self.command("install").args(["-D", "draft", name]).done().ok();
    }

    /// Builds `tests/programs/SOURCE.c` into `name`.
    pub fn compile(&self, source: &str, name: &str, flags: &[&str]) -> PathBuf {
        let source = format!("{}/tests/programs/{source}.c", env!("CARGO_MANIFEST_DIR"));
        let mut cc = self.command("cc");
        cc.args(["-Wall", "-Wextra", "-Werror", "-pthread", &source, "-o", name]);
        cc.args(flags).done().ok();
        self.path(name)
    }

    /// A sandbox that holds `./probe`, whose output is a [`Probe`].
    pub fn with_probe() -> Self {
        static PROBE: LazyLock<Vec<u8>> = LazyLock::new(|| {
            fs::read(Sandbox::new().compile("probe", "probe", &["-ldl"])).unwrap()
        });
        let sandbox = Self::new();
        sandbox.executable("probe", &PROBE);
        sandbox
    }
}

/// What `tests/programs/probe.c` saw.
pub struct Probe {
    pub provider: PathBuf,
    pub lock: String,
    pub ld_preload: String,
}

/// A process that has ended.
#[derive(Debug)]
pub struct Done {
    pub status: std::process::ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

pub trait Finish {
    /// Waits for the end, and kills the process and panics if that takes too long.
    fn done(self) -> Done;
}

impl Finish for &mut Command {
    fn done(self) -> Done {
        self.spawn().unwrap().done()
    }
}

impl Finish for Child {
    fn done(self) -> Done {
        let (id, (send, receive)) = (self.id(), mpsc::channel());
        thread::spawn(move || send.send(self.wait_with_output().unwrap()));
        let Ok(Output { status, stdout, stderr }) = receive.recv_timeout(LIMIT) else {
            signal(id, libc::SIGKILL);
            panic!("timed out");
        };
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Done { status, stdout: text(stdout), stderr: text(stderr) }
    }
}

impl Done {
    /// Asserts success and an empty stderr, and returns stdout.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.status.success() && self.stderr.is_empty(), "{self:#?}");
        self.stdout
    }

    /// Asserts this exit status, and that stderr holds `message`.
    #[track_caller]
    pub fn exits(self, status: i32, message: &str) -> Self {
        assert!(self.status.code() == Some(status) && self.stderr.contains(message), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }

    /// Asserts that the probe ran on the preload.
    #[track_caller]
    pub fn probe(self) -> Probe {
        let lines: Vec<_> = self.ok().lines().map(String::from).collect();
        let [provider, lock, ld_preload] = lines.try_into().unwrap();
        assert!(provider.ends_with("/liblocks_preload.so"), "{provider}");
        Probe { provider: provider.into(), lock, ld_preload }
    }
}

pub fn signal(process: u32, signal: libc::c_int) {
    // SAFETY: the call takes integers only.
    unsafe { libc::kill(process as libc::pid_t, signal) };
}

pub fn is_root() -> bool {
    // SAFETY: `geteuid` has no precondition.
    unsafe { libc::geteuid() == 0 }
}

pub fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[track_caller]
pub fn wait_until(happened: impl Fn() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < LIMIT, "timed out");
        thread::sleep(Duration::from_millis(10));
    }
}
