//! What Rust's runtime changes before `main`, kept so that a program can start as we did.
//!
//! The runtime ignores SIGPIPE and opens `/dev/null` on any standard stream that is closed.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, ptr};

static SIGPIPE_WAS_IGNORED: AtomicBool = AtomicBool::new(false);

// SAFETY: the loader calls each pointer in this section as a C function, and `before_runtime`
// is one that uses nothing of Rust's runtime.
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_RUNTIME: extern "C" fn() = before_runtime;

extern "C" fn before_runtime() {
    SIGPIPE_WAS_IGNORED.store(is_ignored(libc::SIGPIPE), Relaxed);
    for stream in 0..3 {
        // SAFETY: neither call touches our memory, apart from reading the constant path.
        unsafe {
            if libc::fcntl(stream, libc::F_GETFD) == -1 {
                // Takes the lowest free number, which is `stream`, and is closed again by exec.
                libc::open(c"/dev/null".as_ptr(), libc::O_RDWR | libc::O_CLOEXEC);
            }
        }
    }
}

/// Whether this process ignores `signal` at the moment.
pub fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// Gives `command` the disposition of SIGPIPE that this process started with.
pub(super) fn pass_on(command: &mut Command) {
    let disposition = if SIGPIPE_WAS_IGNORED.load(Relaxed) { libc::SIG_IGN } else { libc::SIG_DFL };
    // SAFETY: `signal` is async-signal-safe, and neither disposition runs any code.
    unsafe {
        command.pre_exec(move || {
            libc::signal(libc::SIGPIPE, disposition);
            Ok(())
        });
    }
}
