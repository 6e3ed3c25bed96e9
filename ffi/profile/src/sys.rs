//! The profiler's own system calls. It makes none once the program has added a seccomp filter.

use std::ffi::{CStr, c_int, c_long};
use std::mem;

use libc::AT_FDCWD;
use locks_kernel::descriptor::thread_id;
use locks_kernel::{Restriction, find_line, system_call};

/// # Safety
///
/// The arguments must suit the call.
unsafe fn try_call<const N: usize>(number: c_long, arguments: [usize; N]) -> Result<usize, c_int> {
    if Restriction::OwnFilter.holds() {
        return Err(libc::EPERM);
    }
    // SAFETY: the caller's promise.
    unsafe { system_call(number, arguments) }
}

/// Makes a system call, and gives its result unless it failed.
///
/// # Safety
///
/// The arguments must suit the call.
pub unsafe fn call<const N: usize>(number: c_long, arguments: [usize; N]) -> Option<usize> {
    // SAFETY: the caller's promise.
    unsafe { try_call(number, arguments) }.ok()
}

/// The status of the file at `path`.
pub fn stat(path: &CStr) -> Option<libc::stat> {
    // SAFETY: the structure is integers, is the kernel's on 64-bit targets, and outlives the call.
    unsafe {
        let mut status: libc::stat = mem::zeroed();
        let arguments = [AT_FDCWD as usize, path.as_ptr() as usize, &raw mut status as usize];
        call(libc::SYS_newfstatat, arguments).map(|_| status)
    }
}

/// Reads a symbolic link into `buffer`, and gives its length.
pub fn read_link(path: &CStr, buffer: &mut [u8]) -> Option<usize> {
    let (start, length) = (buffer.as_mut_ptr() as usize, buffer.len());
    // SAFETY: the path is a C string, and the buffer has that length.
    unsafe {
        call(libc::SYS_readlinkat, [AT_FDCWD as usize, path.as_ptr() as usize, start, length])
    }
}

/// Reads the working directory into `buffer`, and gives its length.
pub fn working_directory(buffer: &mut [u8]) -> Option<usize> {
    // SAFETY: the buffer has that length.
    unsafe { call(libc::SYS_getcwd, [buffer.as_mut_ptr() as usize, buffer.len()]) }?.checked_sub(1)
}

/// What the scheduler has done with the calling thread.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// Its CPU time in nanoseconds, as of the last tick or switch. The exact clock would not do:
    /// reading it ends a time slice that is due, and so would preempt threads as they hold a mutex.
    pub cpu_time: u64,
    /// How often it has blocked.
    pub sleeps: u64,
    /// How often it has been preempted.
    pub preemptions: u64,
}

/// The calling thread's usage.
pub fn usage() -> Option<Usage> {
    // SAFETY: the structure is integers, and outlives the call.
    let usage = unsafe {
        let mut usage: libc::rusage = mem::zeroed();
        call(libc::SYS_getrusage, [libc::RUSAGE_THREAD as usize, &raw mut usage as usize])?;
        usage
    };
    let nanos = |time: libc::timeval| (time.tv_sec * 1_000_000 + time.tv_usec) as u64 * 1000;
    Some(Usage {
        cpu_time: nanos(usage.ru_utime) + nanos(usage.ru_stime),
        sleeps: usage.ru_nvcsw as u64,
        preemptions: usage.ru_nivcsw as u64,
    })
}

/// The id of this process as `/proc` has it, which in a new pid namespace is still the command's
/// view unless `/proc` was mounted again.
pub fn process_id() -> u32 {
    let mut digits = [0; 16];
    let from_proc = read_link(c"/proc/self", &mut digits)
        .and_then(|length| str::from_utf8(digits.get(..length)?).ok()?.parse().ok());
    // SAFETY: the call takes no argument.
    let asked = || unsafe { call(libc::SYS_getpid, []) }.map(|id| id as u32);
    // The thread that forked has the id of the new process.
    from_proc.or_else(asked).unwrap_or_else(thread_id)
}

/// Passes each line of the file `name` in `/proc/self` to `visit`. `None` if there was none.
pub fn each_line(name: &str, mut visit: impl FnMut(&[u8])) -> Option<()> {
    let mut read = None;
    if !Restriction::OwnFilter.holds() {
        find_line(&[b"/proc/self/", name.as_bytes()], |line| {
            visit(line);
            read = Some(());
            None::<()>
        });
    }
    read
}

/// Whether the process is known to have no other thread.
pub fn is_only_thread() -> bool {
    let mut is_alone = false;
    each_line("status", |line| is_alone |= line == b"Threads:\t1");
    is_alone
}

/// The process's limits on its address space.
pub fn address_space_limit() -> Option<libc::rlimit> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    let arguments = [0, libc::RLIMIT_AS as usize, 0, &raw mut limit as usize];
    // SAFETY: the call only fills in `limit`.
    unsafe { call(libc::SYS_prlimit64, arguments) }.map(|_| limit)
}

/// Whether there is certainly no process with this id.
pub fn is_gone(pid: u32) -> bool {
    // SAFETY: signal 0 only asks whether the process exists.
    unsafe { try_call(libc::SYS_kill, [pid as usize, 0]) == Err(libc::ESRCH) }
}

/// The calling thread's name, which at first is the program's, padded with zeros.
pub fn name() -> [u8; 16] {
    let mut name = [0; 16];
    // SAFETY: the kernel writes 16 bytes at most.
    unsafe { call(libc::SYS_prctl, [libc::PR_GET_NAME as usize, name.as_mut_ptr() as usize]) };
    name
}
