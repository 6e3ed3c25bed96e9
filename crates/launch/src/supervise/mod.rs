//! Timed runs of a command, which leave no process behind however they end.

mod family;
mod server;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{mem, thread};

use libc::c_int;

use self::family::{Family, signal_group};
pub use self::server::Server;
use crate::inherited;

/// How much is kept of the end of each output stream.
const KEPT_OUTPUT: usize = 8 << 20;

static INTERRUPTION: AtomicI32 = AtomicI32::new(0);

/// From now on Ctrl-C and its kin end the current run, and leave this process to tidy up.
pub fn catch_interruptions() {
    extern "C" fn note(signal: c_int) {
        INTERRUPTION.store(signal, Relaxed);
    }
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
        if !inherited::is_ignored(signal) {
            // SAFETY: the handler only stores to an atomic.
            unsafe { libc::signal(signal, note as extern "C" fn(c_int) as libc::sighandler_t) };
        }
    }
    // SAFETY: the default runs no code. Were SIGCHLD ignored, no child could be waited for.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
}

/// Whether one of the caught signals has come.
pub fn interrupted() -> bool {
    INTERRUPTION.load(Relaxed) != 0
}

/// The status for `success`; but after an interruption this dies of it, so that a script stops too.
pub fn conclude(success: bool) -> ExitCode {
    if interrupted() {
        // SAFETY: the default disposition runs no code of ours.
        unsafe {
            libc::signal(INTERRUPTION.load(Relaxed), libc::SIG_DFL);
            libc::raise(INTERRUPTION.load(Relaxed));
        }
    }
    if success { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// How a run ended.
#[derive(Clone, Copy)]
pub enum End {
    /// By itself.
    Exited(ExitStatus),
    /// At its time limit.
    TimedOut,
    /// By Ctrl-C, or because its server had failed.
    Interrupted,
}

/// A finished run.
pub struct Run {
    /// How it ended.
    pub end: End,
    /// How long it took.
    pub wall: Duration,
    /// User and system time, of the descendants too.
    pub cpu: Duration,
    /// Empty unless the command's stdout was piped.
    pub stdout: String,
    /// The end of what it wrote to stderr.
    pub stderr: String,
}

impl Run {
    /// What went wrong, with the last words on stderr; `None` after a clean exit.
    pub fn failure(&self) -> Option<String> {
        let how = match self.end {
            End::Exited(status) if status.success() => return None,
            End::Exited(status) => format!("failed with {status}"),
            End::TimedOut => format!("timed out after {:.1} s", self.wall.as_secs_f64()),
            End::Interrupted => "was interrupted".into(),
        };
        Some(with_last_words(how, &self.stderr))
    }
}

/// Adds the last line of `output` to `how`.
fn with_last_words(how: String, output: &str) -> String {
    let last_line = output.trim_end().lines().next_back().unwrap_or_default();
    let words: String = last_line.chars().filter(|c| !c.is_control()).take(200).collect();
    if words.is_empty() { how } else { format!("{how}: {words}") }
}

/// Runs `command` for at most `limit`, then kills every process that it left.
pub fn run(command: &mut Command, limit: Duration) -> io::Result<Run> {
    let family = Family::adopt();
    run_until(command, limit, || false, || family.kill())
}

/// Runs `command` for at most `limit` or until `give_up`, then kills its process group and has
/// `tidy` deal with what else it left.
fn run_until(
    command: &mut Command,
    limit: Duration,
    give_up: impl FnMut() -> bool,
    tidy: impl FnOnce(),
) -> io::Result<Run> {
    let (cpu_before, start) = (children_cpu(), Instant::now());
    let mut child = in_own_session(command).stderr(Stdio::piped()).spawn()?;
    let (stdout, stderr) = (child.stdout.take().map(drain), child.stderr.take().map(drain));
    let (cut_short, stop) = await_exit(child.id(), start, limit, give_up);

    signal_group(child.id(), libc::SIGKILL);
    let status = child.wait()?;
    tidy();
    Ok(Run {
        end: cut_short.unwrap_or(End::Exited(status)),
        wall: stop - start,
        cpu: children_cpu().saturating_sub(cpu_before),
        stdout: collect(stdout),
        stderr: collect(stderr),
    })
}

/// Runs `command` for at most `limit`. If it succeeds, what it started lives on: a server, say.
pub fn run_and_let_be(command: &mut Command, limit: Duration) -> io::Result<Run> {
    // A pipe would break under that server once we had gone.
    let mut log = tempfile::tempfile()?;
    let start = Instant::now();
    let mut child = in_own_session(command).stderr(log.try_clone()?).spawn()?;
    let (cut_short, stop) = await_exit(child.id(), start, limit, || false);
    if cut_short.is_some() {
        signal_group(child.id(), libc::SIGKILL);
    }
    let end = cut_short.unwrap_or(End::Exited(child.wait()?));
    io::Seek::rewind(&mut log)?;
    let stderr = collect(Some(drain(log)));
    Ok(Run { end, wall: stop - start, cpu: Duration::ZERO, stdout: String::new(), stderr })
}

/// A session of its own gives the command a process group to kill, and no terminal to stop on.
fn in_own_session(command: &mut Command) -> &mut Command {
    // SAFETY: both calls are async-signal-safe and take integers only.
    unsafe {
        command.pre_exec(|| {
            libc::setsid();
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        })
    }
}

/// Waits until the child exits or must be cut short, and tells when that was.
///
/// The child is not reaped, so its id cannot go to another process before we have used it.
fn await_exit(
    child: u32,
    start: Instant,
    limit: Duration,
    mut give_up: impl FnMut() -> bool,
) -> (Option<End>, Instant) {
    const POLL: Duration = Duration::from_millis(50);
    let (send, exited) = mpsc::channel();
    thread::spawn(move || {
        // SAFETY: zeros are a valid `siginfo_t`, which the call only fills in.
        unsafe {
            libc::waitid(libc::P_PID, child, &mut mem::zeroed(), libc::WEXITED | libc::WNOWAIT)
        };
        send.send(Instant::now())
    });
    loop {
        match exited.recv_timeout(limit.saturating_sub(start.elapsed()).min(POLL)) {
            Ok(stop) => return (None, stop),
            Err(_) if interrupted() || give_up() => {
                return (Some(End::Interrupted), Instant::now());
            }
            Err(_) if start.elapsed() >= limit => return (Some(End::TimedOut), Instant::now()),
            Err(_) => {}
        }
    }
}

fn children_cpu() -> Duration {
    cpu_time(libc::RUSAGE_CHILDREN)
}

/// User and system time so far, of `libc::RUSAGE_SELF` or `libc::RUSAGE_CHILDREN`.
pub fn cpu_time(whose: c_int) -> Duration {
    // SAFETY: zeros are a valid `rusage`, which the call only fills in.
    let usage = unsafe {
        let mut usage = mem::zeroed();
        libc::getrusage(whose, &mut usage);
        usage
    };
    let duration =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    duration(usage.ru_utime) + duration(usage.ru_stime)
}

/// Reads `stream` to its end in the background, so that the writer never blocks.
fn drain(mut stream: impl Read + Send + 'static) -> Receiver<Vec<u8>> {
    let (send, receive) = mpsc::channel();
    thread::spawn(move || {
        let (mut kept, mut chunk) = (VecDeque::new(), vec![0; 1 << 16]);
        while let Ok(length @ 1..) = stream.read(&mut chunk) {
            kept.extend(&chunk[..length]);
            kept.drain(..kept.len().saturating_sub(KEPT_OUTPUT));
        }
        send.send(kept.into())
    });
    receive
}

fn collect(stream: Option<Receiver<Vec<u8>>>) -> String {
    // Only a writer that we may not kill, such as one under sudo, keeps the pipe open for long.
    let bytes = stream.and_then(|stream| stream.recv_timeout(Duration::from_secs(10)).ok());
    String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned()
}
