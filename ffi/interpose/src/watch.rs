//! Sees a program restrict itself, before the restriction takes effect.

use std::ffi::c_long;

/// The system calls of which [`sees`] must be told.
pub const CALLS: [c_long; 2] = [libc::SYS_prctl, libc::SYS_seccomp];

/// Tells of one of the [`CALLS`] that the program is about to make, with its first three arguments.
/// It leaves `errno` alone, and may be called in any state of the process.
pub extern "C" fn sees(number: c_long, first: usize, second: usize, third: usize) {
    let _ = (second, third);
    let is_filter = match number {
        libc::SYS_prctl => first as libc::c_int == libc::PR_SET_SECCOMP,
        _ => first as libc::c_uint <= libc::SECCOMP_SET_MODE_FILTER,
    };
    if is_filter {
        locks_kernel::stop_polling();
    }
}
