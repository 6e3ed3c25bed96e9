//! Ends the process with a message, without allocating or running the program's exit handlers.

use std::fmt::{self, Write};

/// The status of our own failures, as in `env` and `timeout`.
const STATUS: i32 = 125;

struct Stderr;

impl Write for Stderr {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the pointer and the length are those of a string.
        unsafe { libc::syscall(libc::SYS_write, libc::STDERR_FILENO, text.as_ptr(), text.len()) };
        Ok(())
    }
}

#[cold]
pub fn fatal(message: fmt::Arguments<'_>) -> ! {
    let _ = writeln!(Stderr, "locks: {message}");
    // SAFETY: it has no precondition.
    unsafe { libc::_exit(STATUS) }
}
