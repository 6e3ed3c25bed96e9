//! Linux's futexes, clocks and pages.

mod cpu_quota;
#[cfg(target_env = "gnu")]
pub mod descriptor;
mod environment;
mod file;
mod fork;
#[cfg(target_env = "gnu")]
pub mod numa;
mod restrictions;
mod start_up;
mod system_call;

/// What the crate offers only on Linux.
pub mod public {
    pub use super::environment::{environment, variable};
    pub use super::file::find_line;
    pub use super::fork::once_for;
    pub use super::restrictions::{Restriction, is_confined};
    pub use super::start_up::{assume_cores, cores, start_watched};
    pub use super::system_call::{around_system_calls, system_call};
    #[cfg(target_env = "gnu")]
    pub use super::{descriptor, numa};
    pub use super::{holds, keeping_errno, map};
}

use std::ffi::c_int;
use std::ptr::{self, NonNull};

use locks_primitives::{Register, Value};

pub use self::fork::generation;
use self::restrictions::Restriction::*;
use self::restrictions::{any, is_confined};
pub use self::start_up::resources;
use self::system_call::system_call;
use super::{ALL, Clock, Deadline, Futex, Wake};

const NANOS_PER_SECOND: u64 = 1_000_000_000;
const DEFAULT_SLACK: u64 = 50_000;

/// The seconds and nanoseconds of a system call's time. On most 32-bit targets they have 32 bits,
/// whatever the C library's `timespec` has.
type Time = [cfg_select! { any(target_arch = "x86_64", target_arch = "riscv32") => { i64 } _ => { std::ffi::c_long } };
    2];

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

/// Nanoseconds since the clock's epoch.
pub fn now(clock: Clock) -> u64 {
    let id = match clock {
        Clock::Monotonic => libc::CLOCK_MONOTONIC,
        Clock::Realtime => libc::CLOCK_REALTIME,
    };
    // The C library reads the counter.
    let Some(clock_gettime) = start_up::clock_gettime().filter(|_| !NoCounter.holds()) else {
        return ask_clock(id).unwrap_or(0);
    };
    // SAFETY: the clock exists, and a time is integers.
    let time = unsafe {
        let mut time = std::mem::zeroed();
        clock_gettime(id, &raw mut time);
        time
    };
    time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64
}

pub fn processor_time() -> Option<u64> {
    if is_confined() { None } else { ask_clock(libc::CLOCK_THREAD_CPUTIME_ID) }
}

fn ask_clock(id: libc::clockid_t) -> Option<u64> {
    let mut time = Time::default();
    // SAFETY: the kernel writes one time there.
    unsafe { system_call(libc::SYS_clock_gettime, [id as usize, &raw mut time as usize]) }.ok()?;
    Some(time[0] as u64 * NANOS_PER_SECOND + time[1] as u64)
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
    let mut operation = libc::FUTEX_WAIT_BITSET;
    if deadline.is_some_and(|deadline| deadline.clock == Clock::Realtime) {
        operation |= libc::FUTEX_CLOCK_REALTIME;
    }
    let time: Option<Time> = deadline.map(|Deadline { nanos, .. }| {
        [nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND]
            .map(|part| part.try_into().unwrap_or(i32::MAX.into()))
    });
    match futex_call(futex, operation, expected, time.as_ref(), bits) {
        Ok(_) => Wake::Woken,
        Err(libc::ETIMEDOUT) => Wake::TimedOut,
        Err(libc::EINTR) => Wake::Interrupted,
        Err(_) => Wake::Changed,
    }
}

#[inline]
fn futex_call(
    futex: Futex,
    operation: c_int,
    value: u32,
    time: Option<&Time>,
    bits: u32,
) -> Result<usize, c_int> {
    let (operation, time) =
        (operation | libc::FUTEX_PRIVATE_FLAG, time.map_or(ptr::null(), ptr::from_ref));
    let arguments = [futex.address(), operation as _, value as _, time as _, 0, bits as _];
    // SAFETY: waits and wakes only read the word and the time, and the kernel checks both addresses.
    unsafe { system_call(libc::SYS_futex, arguments) }
}

/// Whether the 32 bits at `address` can be read and are `value`. A bad address does no harm.
pub fn holds(address: usize, value: u32) -> bool {
    let long_ago = Some(Deadline { clock: Clock::Monotonic, nanos: 0 });
    wait_at(Futex(address), value, ALL, long_ago) != Wake::Changed
}

pub fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
    let (operation, count) = match bits {
        ALL => (libc::FUTEX_WAKE, most),
        // Every sleeper puts up with a stray wake.
        _ if NoWakeByBits.holds() => (libc::FUTEX_WAKE, ALL),
        _ => (libc::FUTEX_WAKE_BITSET, most),
    };
    let woken = futex_call(futex, operation, count.min(i32::MAX as u32), None, bits);
    most.min(woken.unwrap_or(0) as u32)
}

pub fn yield_now() {
    if !any([Unstarted, NoYield]) {
        // SAFETY: it has no precondition.
        let _ = unsafe { system_call(libc::SYS_sched_yield, []) };
    }
}

/// How much later than usual the kernel may end the caller's timers. One that is set so much
/// earlier ends on time.
#[inline]
pub fn extra_slack() -> u64 {
    if Slack.holds() && !is_confined() { ask_extra_slack() } else { 0 }
}

fn ask_extra_slack() -> u64 {
    // SAFETY: it has no precondition.
    let slack = unsafe { system_call(libc::SYS_prctl, [libc::PR_GET_TIMERSLACK as usize]) };
    (slack.unwrap_or(0) as u64).saturating_sub(DEFAULT_SLACK)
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
    if descriptor::has_priority() {
        return true;
    }
    RealTime.holds()
}

pub fn ask_is_real_time() -> bool {
    if is_confined() { is_real_time() } else { ask_scheduler() }
}

fn ask_scheduler() -> bool {
    // SAFETY: it has no precondition.
    unsafe { system_call(libc::SYS_sched_getscheduler, []) }.map_or_else(
        |_| is_real_time(),
        |policy| {
            let policy = policy as c_int & !libc::SCHED_RESET_ON_FORK;
            matches!(policy, libc::SCHED_FIFO | libc::SCHED_RR | libc::SCHED_DEADLINE)
        },
    )
}

/// New zeroed pages.
pub fn map(bytes: usize) -> Option<NonNull<u8>> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new mapping overlaps nothing.
    let address = unsafe {
        cfg_select! {
            any(target_arch = "x86_64", target_arch = "aarch64") => {
                system_call(libc::SYS_mmap, [0, bytes, access as _, kind as _, !0]).ok()? as *mut _
            }
            _ => { keeping_errno(|| libc::mmap(ptr::null_mut(), bytes, access, kind, -1, 0)) }
        }
    };
    NonNull::new(address).filter(|_| address != libc::MAP_FAILED).map(NonNull::cast)
}
