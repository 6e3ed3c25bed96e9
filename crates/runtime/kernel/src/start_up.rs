//! What the library learns before `main`, so that a wait need not ask the kernel.
//!
//! A program may confine itself later, so that any other system call kills it. Whatever fails
//! here, or is asked before this has run, has a harmless default.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32};

use super::sys::keeping_errno;
use super::{Polling, Resources, cpu_quota, variable};

static CORES: AtomicU32 = AtomicU32::new(2);
static POLLING: AtomicU8 = AtomicU8::new(Polling::Free as u8);
static REAL_TIME: AtomicBool = AtomicBool::new(false);
static CLOCK_GETTIME: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

#[used]
#[unsafe(link_section = ".init_array.00099")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn constructor() {
        keeping_errno(start_up);
    }
    constructor
};

fn start_up() {
    let cores = cores();
    CORES.store(cores, Relaxed);
    let polling =
        if variable("LOCKS_SPIN").is_some_and(|it| it.trim_ascii().eq_ignore_ascii_case(b"off")) {
            Polling::Off
        } else if cpu_quota::is_less_than(cores) {
            Polling::Frugal
        } else {
            Polling::Free
        };
    POLLING.store(polling as u8, Relaxed);
    // SAFETY: it has no precondition.
    let policy = unsafe { libc::syscall(libc::SYS_sched_getscheduler, 0) } as c_int;
    REAL_TIME.store(matches!(policy, libc::SCHED_FIFO | libc::SCHED_RR), Relaxed);
    #[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
    {
        super::descriptor::locate_fields();
        super::numa::locate();
        // glibc's own name for the function, which programs that replace `clock_gettime` leave.
        // SAFETY: the name is a C string.
        let own = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__clock_gettime".as_ptr()) };
        CLOCK_GETTIME.store(own, Relaxed);
    }
}

/// The cores that the process could use when this was first asked, which was before `main`.
pub fn cores() -> u32 {
    static FIRST: AtomicU32 = AtomicU32::new(0);
    let ask = |known| (known == 0).then(|| keeping_errno(allowed_cores).unwrap_or(2));
    let _ = FIRST.fetch_update(Relaxed, Relaxed, ask);
    FIRST.load(Relaxed)
}

fn allowed_cores() -> Option<u32> {
    let mut mask = [0u64; 128];
    // SAFETY: the size is the mask's. A failure leaves it empty.
    unsafe { libc::syscall(libc::SYS_sched_getaffinity, 0, size_of_val(&mask), &raw mut mask) };
    Some(mask.iter().map(|word| word.count_ones()).sum()).filter(|&cores| cores != 0)
}

/// Has every wait from now on sleep at once.
pub fn stop_polling() {
    POLLING.store(Polling::Off as u8, Relaxed);
}

#[inline]
pub fn resources() -> Resources {
    let polling = match POLLING.load(Relaxed) {
        0 => Polling::Off,
        1 => Polling::Frugal,
        _ => Polling::Free,
    };
    Resources { cores: CORES.load(Relaxed), polling }
}

/// Whether the process was started with a real-time priority, which its threads inherit.
#[inline]
pub fn is_real_time() -> bool {
    REAL_TIME.load(Relaxed)
}

type ClockGettime = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> c_int;

/// The C library's way to read a clock without a system call, unless the program may have put a
/// function of its own in that place.
#[inline]
pub fn clock_gettime() -> Option<ClockGettime> {
    if cfg!(any(not(target_env = "gnu"), target_feature = "crt-static")) {
        return Some(libc::clock_gettime);
    }
    // SAFETY: the pointer is null, or to a function with this signature.
    unsafe { std::mem::transmute::<*mut c_void, Option<ClockGettime>>(CLOCK_GETTIME.load(Relaxed)) }
}
