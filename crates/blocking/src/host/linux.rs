//! Linux's futexes, clocks and pages.
//!
//! These are raw system calls. The C library's wrappers may be cancellation points, and a program
//! may have replaced them with functions that lock a mutex.

use std::ptr::{self, NonNull};

use locks_primitives::{Register, Shared};

use super::clock::{Clock, Timeout};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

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
    // SAFETY: the clock exists and the pointer is valid, so this cannot fail.
    unsafe { libc::syscall(libc::SYS_clock_gettime, id, &raw mut time) };
    time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64
}

pub fn futex_wait(word: &Register<u32>, expected: u32, timeout: Timeout) {
    let (operation, time) = match timeout {
        Timeout::Never => (libc::FUTEX_WAIT, None),
        Timeout::After(nanos) => (libc::FUTEX_WAIT, Some(timespec(nanos))),
        Timeout::At(Clock::Monotonic, nanos) => (libc::FUTEX_WAIT_BITSET, Some(timespec(nanos))),
        Timeout::At(Clock::Realtime, nanos) => {
            (libc::FUTEX_WAIT_BITSET | libc::FUTEX_CLOCK_REALTIME, Some(timespec(nanos)))
        }
    };
    let time = time.as_ref().map_or(ptr::null(), ptr::from_ref);
    let (word, operation) = (ptr::from_ref(word), operation | libc::FUTEX_PRIVATE_FLAG);
    // SAFETY: the kernel only reads the word and the time, which are valid.
    keeping_errno(|| unsafe {
        libc::syscall(libc::SYS_futex, word, operation, expected, time, 0usize, u32::MAX)
    });
}

pub fn futex_wake(address: usize, most: i32) {
    let operation = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the address of a private futex is only a key.
    keeping_errno(|| unsafe { libc::syscall(libc::SYS_futex, address, operation, most) });
}

/// Sleeps for about this long, or until a signal.
pub fn nap(nanos: u64) {
    let unknown_to_others = Register::INIT;
    futex_wait(&unknown_to_others, 0, Timeout::After(nanos));
}

/// New zeroed pages.
pub fn map(bytes: usize) -> Option<NonNull<u8>> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    #[cfg(target_pointer_width = "64")]
    // SAFETY: a new mapping overlaps nothing.
    let address = keeping_errno(|| unsafe {
        libc::syscall(libc::SYS_mmap, 0usize, bytes, access, kind, -1, 0usize) as *mut libc::c_void
    });
    #[cfg(not(target_pointer_width = "64"))]
    // SAFETY: a new mapping overlaps nothing.
    let address =
        keeping_errno(|| unsafe { libc::mmap(ptr::null_mut(), bytes, access, kind, -1, 0) });
    NonNull::new(address.cast()).filter(|_| address != libc::MAP_FAILED)
}

/// The core that the caller is on.
pub fn core() -> Option<u32> {
    // SAFETY: it has no precondition. It makes no system call.
    keeping_errno(|| unsafe { libc::sched_getcpu() }).try_into().ok()
}

/// Whether the caller and the main thread may run on just one core between them.
pub fn is_pinned() -> bool {
    let affinity = |thread: u32| {
        let mut mask = [0u64; 16];
        // SAFETY: the size is the mask's. A failure leaves it empty.
        keeping_errno(|| unsafe {
            libc::syscall(libc::SYS_sched_getaffinity, thread, size_of_val(&mask), &raw mut mask)
        });
        mask
    };
    let (mine, main) = (affinity(0), affinity(std::process::id()));
    mine == main && mine.iter().map(|word| word.count_ones()).sum::<u32>() == 1
}
