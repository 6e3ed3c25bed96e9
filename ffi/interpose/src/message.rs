//! Messages on stderr, and ending the process with one, without allocating or running the program's
//! exit handlers.

use std::fmt::{self, Write};

use locks_kernel::system_call;

const STDERR: usize = libc::STDERR_FILENO as usize;

/// The status of our own failures, as in `env` and `timeout`.
const STATUS: i32 = 125;

/// Gathers text, so that the lines of several processes do not mix.
struct Stderr {
    buffer: [u8; 256],
    length: usize,
}

impl Stderr {
    fn flush(&mut self) {
        let arguments = [STDERR, self.buffer.as_ptr() as usize, self.length];
        // SAFETY: that much of the buffer is filled.
        let _ = unsafe { system_call(libc::SYS_write, arguments) };
        self.length = 0;
    }
}

impl Write for Stderr {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if self.length == self.buffer.len() {
                self.flush();
            }
            self.buffer[self.length] = byte;
            self.length += 1;
        }
        Ok(())
    }
}

/// Prints a line from the constructor, unless that might put it into a file of the program's own.
///
/// In a program that was started without a stderr, descriptor 2 is the first file that it opens. So
/// the library is linked to run its constructor before any other, even the one that sets `environ`.
/// Only one library can have that place, and before glibc 2.34 it is libpthread.
#[cold]
pub fn tell(message: fmt::Arguments<'_>) {
    unsafe extern "C" {
        static environ: *const *const u8;
    }
    // SAFETY: constructors may read the variable, and the call only asks for a position.
    let may_be_data = unsafe {
        !environ.is_null()
            && system_call(libc::SYS_lseek, [STDERR, 0, libc::SEEK_CUR as usize]).is_ok()
    };
    if !may_be_data {
        print(message);
    }
}

fn print(message: fmt::Arguments<'_>) {
    let mut stderr = Stderr { buffer: [0; _], length: 0 };
    let _ = writeln!(stderr, "locks: {message}");
    stderr.flush();
}

/// Ends the process, with this reason.
#[cold]
pub fn fatal(message: fmt::Arguments<'_>) -> ! {
    print(message);
    // SAFETY: it has no precondition.
    unsafe { libc::_exit(STATUS) }
}
