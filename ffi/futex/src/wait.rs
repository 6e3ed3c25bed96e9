//! A futex wait that polls first.
//!
//! The poll never reads the word itself. A program may give a bad address, or unmap the word as soon
//! as it has woken the waiter, and the kernel forgives both. So each look asks the kernel to compare
//! the word. Unless it then finds a change, the caller's own call is made and gives the result.

use std::cell::Cell;
use std::ffi::{c_int, c_long};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use libc::{EAGAIN, EINTR, SYS_futex, timespec};
use libc::{
    FUTEX_CLOCK_REALTIME, FUTEX_CMD_MASK, FUTEX_CMP_REQUEUE, FUTEX_PRIVATE_FLAG, FUTEX_WAIT,
};
use locks_blocking::internal::Policy;
use locks_blocking::{Os, Park};
use locks_interpose::handlers::Watch;
use locks_kernel::{Clock, Deadline, Kernel, Native, Polling, is_confined, system_call};

use crate::entry::NEXT;

type Waiting = <Park as Os>::Policy;

/// How many threads wait on the words that hash alike. One change of a word releases all its
/// pollers, even if it brings a job for one, and the wake then goes to a sleeper as well. So a large
/// idle pool must not poll. A count that is too high, after a fork or a cancellation, costs only speed.
static WAITERS: [AtomicU32; 4096] = [const { AtomicU32::new(0) }; _];

/// `syscall`, for `FUTEX_WAIT` and `FUTEX_WAIT_BITSET`. A cancelled thread unwinds through it.
pub unsafe extern "C-unwind" fn wait(
    number: c_long,
    word: usize,
    operation: usize,
    expected: usize,
    time: *const timespec,
    unused: usize,
    bits: usize,
) -> c_long {
    type Syscall = unsafe extern "C-unwind" fn(c_long, ...) -> c_long;
    // SAFETY: that is the function's signature, and this is the call that the program made.
    let sleep = |time: *const timespec| unsafe {
        NEXT.get::<Syscall>()(number, word, operation, expected, time, unused, bits)
    };
    // First of all, since a handler that runs during any of the steps below must end the wait.
    let may_poll = !is_confined() && Native::resources().polling != Polling::Off;
    let Some(watch) = Watch::begin().filter(|_| may_poll) else { return sleep(time) };
    let (operation, expected) = (operation as c_int, expected as u32);
    let Some(limit) = Limit::of(operation, time, bits as u32) else { return sleep(time) };

    let waiters = &WAITERS[(Native::hash(word) >> (64 - WAITERS.len().ilog2())) as usize];
    // No more rivals than that can be using a core at once.
    let rivals = waiters.fetch_add(1, Relaxed).min(Native::resources().cores - 1);
    let mut plan = Waiting::plan(word, rivals, limit.time_left());
    // One look with the caller's flag shows that the kernel takes this word. Private looks are faster.
    let flags = Cell::new(operation);
    let has_changed = || match compare(word, expected, flags.replace(FUTEX_PRIVATE_FLAG)) {
        Look::Same => None,
        look => Some(look == Look::Changed),
    };
    // The caller has only just looked, so a poll's first look is not worth a system call.
    let mut is_first = true;
    let look_again = || if std::mem::take(&mut is_first) { None } else { has_changed() };
    let (polls, seen) = (Waiting::polls(&plan), Waiting::poll(&mut plan, look_again));
    let rest = (polls && matches!(limit, Limit::After(_))).then(|| interval(limit.time_left()));
    let result = match seen {
        Some(true) => fail(EAGAIN),
        // The kernel looks at the word before it looks for a signal.
        None if watch.interrupted(!time.is_null()) && has_changed().is_none() => fail(EINTR),
        _ => sleep(rest.as_ref().map_or(time, std::ptr::from_ref)),
    };
    Waiting::finish(plan);
    waiters.fetch_sub(1, Relaxed);
    result
}

fn fail(error: c_int) -> c_long {
    // SAFETY: the location is this thread's.
    unsafe { *libc::__errno_location() = error };
    -1
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Look {
    Same,
    Changed,
    /// The address is bad, or a sandbox may forbid the question.
    Refused,
}

/// Has the kernel compare a word with `value`, by a requeue that wakes and moves nobody.
fn compare(word: usize, value: u32, operation: c_int) -> Look {
    if is_confined() {
        return Look::Refused;
    }
    let operation = FUTEX_CMP_REQUEUE | operation & FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel checks the address, and only reads there.
    match unsafe { system_call(SYS_futex, [word, operation as usize, 0, 0, word, value as usize]) }
    {
        Ok(_) => Look::Same,
        Err(EAGAIN) => Look::Changed,
        Err(_) => Look::Refused,
    }
}

/// When a wait ends by itself.
#[derive(Clone, Copy)]
enum Limit {
    Never,
    /// The caller gave a point in time.
    At(Deadline),
    /// The caller gave a length of time, of which the poll uses up a part.
    After(Deadline),
}

impl Limit {
    /// Nothing, if the kernel would refuse these arguments.
    fn of(operation: c_int, time: *const timespec, bits: u32) -> Option<Limit> {
        let is_relative = operation & FUTEX_CMD_MASK == FUTEX_WAIT;
        let is_realtime = operation & FUTEX_CLOCK_REALTIME != 0;
        if if is_relative { is_realtime } else { bits == 0 } {
            return None;
        }
        if time.is_null() {
            return Some(Limit::Never);
        }
        let time = read(time)?;
        Some(if is_relative {
            Limit::After(Deadline::after(time))
        } else {
            let clock = if is_realtime { Clock::Realtime } else { Clock::Monotonic };
            Limit::At(Deadline { clock, nanos: time.as_nanos().try_into().unwrap_or(u64::MAX) })
        })
    }

    fn time_left(self) -> u64 {
        match self {
            Limit::Never => u64::MAX,
            Limit::At(deadline) | Limit::After(deadline) => Native::remaining(deadline),
        }
    }
}

/// The caller's time, if it is readable and well formed.
fn read(time: *const timespec) -> Option<Duration> {
    const SMALLEST_PAGE: usize = 4096;
    let is_readable = |address| compare(address, 0, FUTEX_PRIVATE_FLAG) != Look::Refused;
    let (first, last) = (time.addr(), time.addr().wrapping_add(size_of::<timespec>() - 4));
    if !is_readable(first) || first ^ last >= SMALLEST_PAGE && !is_readable(last) {
        return None;
    }
    // SAFETY: the kernel has just read there, and the caller lends the time for the whole call.
    let timespec { tv_sec, tv_nsec } = unsafe { time.read_unaligned() };
    let nanos = u32::try_from(tv_nsec).ok().filter(|&nanos| nanos < 1_000_000_000)?;
    Some(Duration::new(tv_sec.try_into().ok()?, nanos))
}

fn interval(nanos: u64) -> timespec {
    let time = Duration::from_nanos(nanos);
    timespec { tv_sec: time.as_secs() as _, tv_nsec: time.subsec_nanos().into() }
}
