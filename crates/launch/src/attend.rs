//! Standing by while the program runs: passing on signals, and noting when its processes end.

use std::collections::BTreeSet;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, ExitCode, ExitStatus};
use std::time::{Duration, Instant};
use std::{mem, ptr};

use libc::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, c_int, sigset_t};
use locks_process::{Proc, Stat};

use crate::supervise::cpu_time;
use crate::{CannotRun, Program, inherited};

/// What servers are stopped and steered with.
const PASSED_ON: [c_int; 8] =
    [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, libc::SIGALRM, libc::SIGWINCH];

/// How long children may outlive the program before we mention them, or after a signal give up.
const GRACE: Duration = Duration::from_secs(1);

/// What is done while the program runs.
pub trait Attendant {
    /// The most time between two looks. It must be under a second.
    const INTERVAL: Duration;
    /// Takes a look at the program.
    fn look(&mut self);
    /// A child of ours has ended, and is about to be reaped.
    fn note_end(&mut self, pid: u32);
    /// The program has ended, and the run goes on for its children.
    fn note_survivors(&mut self);
}

/// A run that is over.
pub struct Run {
    /// How the program ended.
    pub status: ExitStatus,
    /// The CPU time of the processes that have ended.
    pub cpu: Duration,
    /// Some descendants are still running.
    pub survivors: bool,
}

/// Runs `command` to its end, and with `await_children` to the end of all that it started. The
/// `bystanders` are the [`children`] that we had before.
pub fn run<A: Attendant>(
    program: &Program,
    mut command: Command,
    attendant: &mut A,
    bystanders: &BTreeSet<u32>,
    await_children: bool,
) -> Result<Run, CannotRun> {
    let signals = block_signals(&mut command);
    program.keep_from_shell(&mut command);
    // SAFETY: this request takes an integer.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) };
    let cpu_before = cpu_time(libc::RUSAGE_CHILDREN);
    let program = command.spawn().map_err(|cause| program.cannot_run(cause))?.id();

    let mut interrupted = false;
    let status = loop {
        if let Some((signal, pass_on)) = next_signal(&signals, A::INTERVAL) {
            interrupted |= matches!(signal, SIGINT | SIGTERM | SIGQUIT);
            if pass_on {
                // SAFETY: the call takes integers, and the child is not reaped, so the id is its own.
                unsafe { libc::kill(program.cast_signed(), signal) };
            }
        }
        if let Some((_, status)) = reap(attendant).find(|&(child, _)| child == program) {
            break status;
        }
        attendant.look();
    };

    let (end, mut mentioned) = (Instant::now(), false);
    let survive = |attendant: &mut A| {
        reap(attendant).for_each(drop);
        !children().is_subset(bystanders)
    };
    let mut survivors = survive(attendant);
    while survivors && await_children {
        if end.elapsed() >= GRACE {
            if interrupted {
                break;
            } else if !mem::replace(&mut mentioned, true) {
                attendant.note_survivors();
            }
        }
        match next_signal(&signals, A::INTERVAL) {
            Some((SIGINT | SIGTERM | SIGHUP | SIGQUIT, _)) => break,
            Some((SIGCHLD, _)) => survivors = survive(attendant),
            _ => {}
        }
        attendant.look();
    }
    let cpu = cpu_time(libc::RUSAGE_CHILDREN).saturating_sub(cpu_before);
    Ok(Run { status, cpu, survivors })
}

/// Holds our signals for [`next_signal`] from now on, and leaves `command` with what we had.
fn block_signals(command: &mut Command) -> sigset_t {
    let on_child = if inherited::is_ignored(SIGCHLD) { libc::SIG_IGN } else { libc::SIG_DFL };
    // SAFETY: the sets are initialised before use, the dispositions run no code, and the two calls
    // after the fork are async-signal-safe.
    unsafe {
        let (mut signals, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigemptyset(&mut signals);
        // Were it ignored, no child could be waited for.
        libc::signal(SIGCHLD, libc::SIG_DFL);
        for signal in PASSED_ON.into_iter().chain([SIGCHLD]) {
            libc::sigaddset(&mut signals, signal);
        }
        libc::sigprocmask(libc::SIG_BLOCK, &signals, &mut before);
        command.pre_exec(move || {
            libc::signal(SIGCHLD, on_child);
            libc::sigprocmask(libc::SIG_SETMASK, &before, ptr::null_mut());
            Ok(())
        });
        signals
    }
}

/// Waits `interval` at most for a signal, and tells whether the program has yet to get it.
fn next_signal(signals: &sigset_t, interval: Duration) -> Option<(c_int, bool)> {
    let limit = libc::timespec { tv_sec: 0, tv_nsec: interval.subsec_nanos().into() };
    // SAFETY: zeros are a valid `siginfo_t`, which the call only fills in.
    let (signal, info) = unsafe {
        let mut info = mem::zeroed();
        (libc::sigtimedwait(signals, &mut info, &limit), info)
    };
    // The terminal sends its keys and its size to the whole foreground group.
    let to_group = info.si_code == libc::SI_KERNEL && !matches!(signal, SIGHUP | libc::SIGALRM);
    (signal > 0).then_some((signal, signal != SIGCHLD && !to_group))
}

/// Reaps the children that have ended, as it is iterated.
fn reap(attendant: &mut impl Attendant) -> impl Iterator<Item = (u32, ExitStatus)> {
    std::iter::from_fn(|| {
        let child = peek().filter(|&child| child != 0)?;
        attendant.note_end(child);
        let mut status = 0;
        // SAFETY: the pointer is valid.
        let reaped = unsafe { libc::waitpid(child.cast_signed(), &mut status, 0) };
        (reaped > 0).then(|| (child, ExitStatus::from_raw(status)))
    })
}

/// The id of a child that has ended, or zero if all still run. `None` if we have no children.
fn peek() -> Option<u32> {
    let flags = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeros are a valid `siginfo_t`, and the call leaves its id zero or fills it in.
    unsafe {
        let mut info: libc::siginfo_t = mem::zeroed();
        (libc::waitid(libc::P_ALL, 0, &mut info, flags) == 0).then(|| info.si_pid().cast_unsigned())
    }
}

/// Our children. A shell that became us may have left some, such as the reader of our stderr.
pub fn children() -> BTreeSet<u32> {
    processes().into_iter().filter(|it| it.parent == process::id()).map(|it| it.id).collect()
}

/// Every process of the system, unless we have no child at all.
pub(crate) fn processes() -> Vec<Stat> {
    peek().map_or_else(Vec::new, |_| Proc::ours().processes())
}

/// Ends as the program did. If a signal killed it, this dies of the same one.
pub fn end_as(status: ExitStatus) -> ExitCode {
    let Some(signal) = status.signal() else { return (status.code().unwrap_or(0) as u8).into() };
    // SAFETY: the set is initialised before use, and the default disposition runs no code.
    unsafe {
        // A core of ours would replace the program's.
        libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong);
        libc::signal(signal, libc::SIG_DFL);
        let mut only = mem::zeroed();
        libc::sigemptyset(&mut only);
        libc::sigaddset(&mut only, signal);
        libc::sigprocmask(libc::SIG_UNBLOCK, &only, ptr::null_mut());
        libc::raise(signal);
    }
    (128 + signal as u8).into()
}
