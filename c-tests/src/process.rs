//! Running a program that may hang, and may leave children that do.

use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, mem, thread};

/// How a program ended, and what it wrote.
#[derive(Debug)]
pub struct Outcome {
    /// Its status, or `None` if it ran out of time.
    pub status: Option<ExitStatus>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
    command: String,
}

impl Outcome {
    /// The exit code, if it exited by itself and in time.
    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }

    /// Whether it exited with 0 and wrote nothing. The loader only warns about a preload that it
    /// cannot use, so status 0 alone would prove nothing.
    pub fn passed_silently(&self) -> bool {
        self.code() == Some(0) && self.stdout.is_empty() && self.stderr.is_empty()
    }

    /// The reason that it printed, if it exited with 77 to say that it cannot run here.
    pub fn skipped(&self) -> Option<&str> {
        (self.code() == Some(77)).then(|| self.stderr.trim())
    }

    /// Panics unless it exited with 0.
    #[track_caller]
    pub fn expect_success(self) -> Self {
        assert!(self.code() == Some(0), "{self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.status {
            Some(status) => writeln!(f, "{status} from {}", self.command)?,
            None => writeln!(f, "time ran out for {}", self.command)?,
        }
        for (stream, text) in [("stdout", &self.stdout), ("stderr", &self.stderr)] {
            if !text.is_empty() {
                writeln!(f, "{stream}: {}", text.trim_end())?;
            }
        }
        Ok(())
    }
}

/// Runs `command` without input for at most `limit`, then kills its whole process group.
pub fn run(command: &mut Command, limit: Duration) -> Outcome {
    // Files, since a pipe stays open for as long as any stray child lives.
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().expect("a temporary file"));
    let handle = |file: &File| file.try_clone().expect("a file descriptor");
    command.stdin(Stdio::null()).stdout(handle(&stdout)).stderr(handle(&stderr)).process_group(0);
    // Ctrl-C does not reach a group of its own, so the program must end when the test does.
    // SAFETY: the closure makes one system call, which is allowed between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            Ok(())
        })
    };
    let mut child = command.spawn().unwrap_or_else(|why| panic!("cannot run {command:?}: {why}"));

    let pid = child.id();
    let (exited, exit) = mpsc::channel();
    let in_time = thread::scope(|scope| {
        scope.spawn(move || {
            await_exit(pid);
            exited.send(())
        });
        let in_time = exit.recv_timeout(limit).is_ok();
        // SAFETY: the call takes no pointer. The child is not reaped yet, so the id is still its own.
        unsafe { libc::killpg(pid.cast_signed(), libc::SIGKILL) };
        in_time
    });
    let status = child.wait().expect("the child is ours to reap");
    Outcome {
        status: in_time.then_some(status),
        stdout: contents(stdout),
        stderr: contents(stderr),
        command: format!("{command:?}"),
    }
}

/// Waits for a child to exit, and leaves it unreaped.
fn await_exit(pid: u32) {
    let mut info = mem::MaybeUninit::uninit();
    // SAFETY: `info` has room for the one `siginfo_t` that the call writes.
    unsafe { libc::waitid(libc::P_PID, pid, info.as_mut_ptr(), libc::WEXITED | libc::WNOWAIT) };
}

fn contents(mut file: File) -> String {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).expect("the output can be read");
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str, limit: Duration) -> Outcome {
        run(Command::new("sh").args(["-c", script]), limit)
    }

    #[test]
    fn only_a_silent_success_passes() {
        let passes = |script| shell(script, Duration::from_secs(60)).passed_silently();
        assert!(passes("true"));
        for script in ["false", "echo out", "echo error >&2", "kill -KILL $$"] {
            assert!(!passes(script), "{script}");
        }
    }

    #[test]
    fn a_program_that_hangs_runs_out_of_time() {
        assert_eq!(shell("sleep 600", Duration::from_millis(50)).status, None);
    }

    #[test]
    fn no_child_is_left_behind() {
        // The stray child inherits the script's lock on the file, and holds it until it dies.
        let file = tempfile::NamedTempFile::new().unwrap();
        let lock = format!("exec 9<'{}'; flock 9", file.path().display());
        shell(&format!("{lock}; sleep 600 &"), Duration::from_secs(60)).expect_success();
        shell(&lock, Duration::from_secs(60)).expect_success();
    }
}
