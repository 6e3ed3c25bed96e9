//! What the library learns before `main`, so that a wait need not ask the kernel.
//!
//! Until it knows that there is no seccomp filter, it makes only calls that the loader has made.

use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicU32};

use super::environment::variable;
use super::file::{find_line, number};
use super::restrictions::Restriction::*;
use super::restrictions::any;
use super::{cpu_quota, system_call};
use crate::{Polling, Resources, rough_now};

/// Finds one of glibc's symbols, or gives null.
pub type LookUp = fn(&CStr) -> *mut c_void;

// Its page is then one that the loader has written, which spares each start two faults.
#[unsafe(link_section = ".data")]
static CORES: AtomicU32 = AtomicU32::new(0);
static CLOCK_GETTIME: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

#[used]
#[unsafe(link_section = ".init_array.00099")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn constructor() {
        if Unstarted.holds() && !Idle.holds() {
            super::keeping_errno(|| start(ask_loader));
        }
    }
    constructor
};

fn ask_loader(name: &CStr) -> *mut c_void {
    if cfg!(any(not(target_env = "gnu"), target_feature = "crt-static")) {
        return std::ptr::null_mut();
    }
    // SAFETY: the name is a C string. The program must not find our failure in `dlerror`.
    unsafe { (libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()), libc::dlerror()).0 }
}

/// Starts a library that will be told of each restriction that the program adds.
pub fn start_watched(look_up: LookUp) {
    start(look_up);
    Unwatched.lift();
}

fn start(look_up: LookUp) {
    let cores = cores();
    let spin = variable("LOCKS_SPIN").unwrap_or_default().trim_ascii();
    let is_open = !any([Filter, OwnFilter]);
    let found = [
        (NoSpin, spin.eq_ignore_ascii_case(b"off")),
        (NoYield, Filter.holds() && !spin.eq_ignore_ascii_case(b"yield")),
        (NoCounter, (0..2000).map(|_| rough_now()).is_sorted_by(|a, b| a == b)),
        (Quota, !OwnFilter.holds() && cpu_quota::is_less_than(cores)),
        (RealTime, is_open && super::ask_scheduler()),
        (Slack, is_open && super::ask_extra_slack() != 0),
    ];
    found.iter().filter(|(_, holds)| *holds).for_each(|(restriction, _)| restriction.impose());
    #[cfg(target_env = "gnu")]
    {
        super::descriptor::locate_fields(look_up);
        super::numa::locate(look_up);
    }
    // glibc's own name for the function, which programs that replace `clock_gettime` leave.
    CLOCK_GETTIME.store(look_up(c"__clock_gettime"), Relaxed);
    Unstarted.lift();
}

/// The cores that the process could use when this was first asked, which was before `main`.
pub fn cores() -> u32 {
    let ask = |known| (known == 0).then(|| survey().filter(|&cores| cores != 0).unwrap_or(2));
    let _ = CORES.fetch_update(Relaxed, Relaxed, ask);
    CORES.load(Relaxed)
}

/// Overrides that count, so that a test can reach what only a large machine would.
pub fn assume_cores(cores: u32) {
    CORES.store(cores, Relaxed);
}

/// Looks for an inherited filter, and counts the cores in a way that it allows.
fn survey() -> Option<u32> {
    let own = (!OwnFilter.holds()).then(|| Status::read(b"self")).flatten();
    if own.is_none_or(|own| own.filters != 0 && !own.has_only_a_containers_filter()) {
        Filter.impose();
        return own.map(|own| own.cores);
    }
    let mut mask = [0u64; 128];
    // SAFETY: the size is the mask's. A failure leaves it empty.
    let _ = unsafe {
        system_call(libc::SYS_sched_getaffinity, [0, size_of_val(&mask), &raw mut mask as _])
    };
    Some(mask.iter().map(|word| word.count_ones()).sum())
}

/// What `/proc/PID/status` says.
#[derive(Clone, Copy, Default)]
struct Status {
    filters: u64,
    gains_no_privilege: bool,
    cores: u32,
}

impl Status {
    fn read(process: &[u8]) -> Option<Status> {
        let mut status = None::<Status>;
        find_line(&[b"/proc/", process, b"/status"], |line| {
            let (name, value) = line.split_at(line.iter().position(|&byte| byte == b':')? + 1);
            let status = status.get_or_insert_default();
            match name {
                b"NoNewPrivs:" => status.gains_no_privilege = number(value)? != 0,
                // The count follows the mode, from Linux 5.9 on.
                b"Seccomp:" | b"Seccomp_filters:" => status.filters = number(value)?,
                b"Cpus_allowed:" => {
                    let digits = value.iter().filter_map(|&digit| char::from(digit).to_digit(16));
                    status.cores = digits.map(u32::count_ones).sum();
                    return Some(());
                }
                _ => {}
            }
            None
        });
        status
    }

    /// A container's filter is made for any program. It covers the container's first process, and
    /// comes from a privileged runtime. One that was made for this program may allow far less.
    fn has_only_a_containers_filter(self) -> bool {
        let is_named = |name| variable(name).is_some();
        Status::read(b"1").is_some_and(|first| first.filters == self.filters)
            && (!self.gains_no_privilege
                || ["KUBERNETES_SERVICE_HOST", "container"].into_iter().any(is_named))
    }
}

#[inline]
pub fn resources() -> Resources {
    let polling = match () {
        () if any([NoSpin, NoCounter, Unstarted]) => Polling::Off,
        () if any([Quota, NoYield]) => Polling::Frugal,
        () => Polling::Free,
    };
    Resources { cores: CORES.load(Relaxed).max(1), polling }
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
