//! Linux's futexes, clocks and pages.
//!
//! These are raw system calls. The C library's wrappers may be cancellation points, and a program
//! may have replaced them with functions that lock a mutex.

use std::ffi::c_long;
use std::ptr::{self, NonNull};

use locks_primitives::{Register, Value};

pub use super::start_up::resources;
use super::{Clock, Deadline, Futex, Wake, start_up};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

// A thread that is cancelled in a system call unwinds out of it.
unsafe extern "C-unwind" {
    fn syscall(number: c_long, ...) -> c_long;
}

/// Runs `call` and puts `errno` back as it was.
#[inline]
pub fn keeping_errno<R>(call: impl FnOnce() -> R) -> R {
    // SAFETY: the location is this thread's, for as long as it lives.
    unsafe {
        let errno = libc::__errno_location();
        let saved = *errno;
        let result = call();
        *errno = saved;
        result
    }
}

fn timespec(nanos: u64) -> libc::timespec {
    // SAFETY: a `timespec` is integers, with padding fields on some targets.
    let mut time: libc::timespec = unsafe { std::mem::zeroed() };
    time.tv_sec = (nanos / NANOS_PER_SECOND).try_into().unwrap_or(i32::MAX.into());
    time.tv_nsec = (nanos % NANOS_PER_SECOND) as _;
    time
}

/// Nanoseconds since the clock's epoch.
pub fn now(clock: Clock) -> u64 {
    let id = match clock {
        Clock::Monotonic => libc::CLOCK_MONOTONIC,
        Clock::Realtime => libc::CLOCK_REALTIME,
    };
    let mut time = timespec(0);
    // SAFETY: the clock exists and the pointer is valid, so neither call can fail.
    unsafe {
        match start_up::clock_gettime() {
            Some(clock_gettime) => _ = clock_gettime(id, &raw mut time),
            None => _ = syscall(libc::SYS_clock_gettime, id, &raw mut time),
        }
    }
    time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64
}

#[inline]
pub fn futex_wait<V: Value>(
    word: &Register<V>,
    expected: u32,
    bits: u32,
    deadline: Option<Deadline>,
) -> Wake {
    wait_at(Futex::of(word), expected, bits, deadline)
}

fn wait_at(futex: Futex, expected: u32, bits: u32, deadline: Option<Deadline>) -> Wake {
    let mut operation = libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG;
    if deadline.is_some_and(|deadline| deadline.clock == Clock::Realtime) {
        operation |= libc::FUTEX_CLOCK_REALTIME;
    }
    let time = deadline.map(|deadline| timespec(deadline.nanos));
    let time = time.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the kernel only reads the word and the time, and checks both addresses.
    keeping_errno(|| unsafe {
        if syscall(libc::SYS_futex, futex.address(), operation, expected, time, 0usize, bits) == 0 {
            return Wake::Woken;
        }
        match *libc::__errno_location() {
            libc::ETIMEDOUT => Wake::TimedOut,
            libc::EINTR => Wake::Interrupted,
            _ => Wake::Changed,
        }
    })
}

/// Whether the 32 bits at `address` can be read and are `value`. A bad address does no harm.
pub fn holds(address: usize, value: u32) -> bool {
    let long_ago = Some(Deadline { clock: Clock::Monotonic, nanos: 0 });
    wait_at(Futex(address), value, super::ALL, long_ago) != Wake::Changed
}

pub fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
    let operation = libc::FUTEX_WAKE_BITSET | libc::FUTEX_PRIVATE_FLAG;
    let most = most.min(i32::MAX as u32);
    // SAFETY: the address of a private futex is only a key.
    let woken = keeping_errno(|| unsafe {
        syscall(libc::SYS_futex, futex.address(), operation, most, 0usize, 0usize, bits)
    });
    woken.max(0) as u32
}

pub fn yield_now() {
    // SAFETY: it has no precondition. A sandbox may make it fail.
    keeping_errno(|| unsafe { syscall(libc::SYS_sched_yield) });
}

#[inline]
pub fn thread() -> usize {
    cfg_select! {
        target_arch = "x86_64" => {
            let descriptor;
            // SAFETY: the ABI puts the thread's own address at `fs`, which is what `pthread_self` reads.
            unsafe {
                std::arch::asm!(
                    "mov {}, fs:[0]",
                    lateout(reg) descriptor,
                    options(readonly, nostack, preserves_flags),
                );
            }
            descriptor
        }
        // SAFETY: it has no precondition.
        _ => unsafe { libc::pthread_self() as usize }
    }
}

#[inline]
pub fn is_real_time() -> bool {
    #[cfg(target_env = "gnu")]
    if super::descriptor::has_priority() {
        return true;
    }
    start_up::is_real_time()
}

pub fn ask_is_real_time() -> bool {
    // SAFETY: it has no precondition.
    match keeping_errno(|| unsafe { syscall(libc::SYS_sched_getscheduler, 0) }) as libc::c_int {
        ..0 => is_real_time(),
        policy => matches!(
            policy & !libc::SCHED_RESET_ON_FORK,
            libc::SCHED_FIFO | libc::SCHED_RR | libc::SCHED_DEADLINE
        ),
    }
}

/// New zeroed pages.
pub fn map(bytes: usize) -> Option<NonNull<u8>> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    #[cfg(target_pointer_width = "64")]
    // SAFETY: a new mapping overlaps nothing.
    let address = keeping_errno(|| unsafe {
        syscall(libc::SYS_mmap, 0usize, bytes, access, kind, -1, 0usize) as *mut libc::c_void
    });
    #[cfg(not(target_pointer_width = "64"))]
    // SAFETY: a new mapping overlaps nothing.
    let address =
        keeping_errno(|| unsafe { libc::mmap(ptr::null_mut(), bytes, access, kind, -1, 0) });
    NonNull::new(address.cast()).filter(|_| address != libc::MAP_FAILED)
}
