//! The waits that take a clock, for a C library that lacks them, as glibc did before 2.30.
//!
//! A program may test whether one is there, as portable builds of Python do, and find ours. Such a
//! call is passed on to the form that waits for a time of day.

use std::ffi::c_void;

use libc::timespec;

use crate::next;
use crate::types::*;

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// What takes the place of the next function of this name.
pub(crate) fn substitute(name: &[u8]) -> Option<*mut c_void> {
    macro_rules! through {
        ($timed:ident, $object:ty) => {{
            unsafe extern "C-unwind" fn wait(
                object: $object,
                clock: clockid_t,
                time: Time,
            ) -> c_int {
                // SAFETY: the contract is the same, and the time is valid.
                unsafe { next::$timed(object, &time_of_day(clock, *time)) }
            }
            Some(wait as *mut c_void)
        }};
    }
    match name {
        b"pthread_mutex_clocklock" => through!(pthread_mutex_timedlock, M),
        b"pthread_rwlock_clockrdlock" => through!(pthread_rwlock_timedrdlock, R),
        b"pthread_rwlock_clockwrlock" => through!(pthread_rwlock_timedwrlock, R),
        b"sem_clockwait" => through!(sem_timedwait, S),
        _ => None,
    }
}

/// The time of day at which `clock` will reach `time`. What is not valid stays so, for `EINVAL`.
fn time_of_day(clock: clockid_t, time: timespec) -> timespec {
    if clock == CLOCK_REALTIME || !(0..NANOS_PER_SECOND).contains(&time.tv_nsec) {
        return time;
    } else if clock != libc::CLOCK_MONOTONIC {
        return timespec { tv_nsec: -1, ..time };
    }
    let [from, to] = [clock, CLOCK_REALTIME].map(|clock| {
        let mut now = time;
        // SAFETY: the clock exists, and the pointer is valid.
        unsafe { libc::clock_gettime(clock, &raw mut now) };
        now
    });
    let nanos = time.tv_nsec - from.tv_nsec + to.tv_nsec;
    let ahead = to.tv_sec - from.tv_sec + nanos.div_euclid(NANOS_PER_SECOND);
    timespec {
        tv_sec: time.tv_sec.saturating_add(ahead),
        tv_nsec: nanos.rem_euclid(NANOS_PER_SECOND),
    }
}
