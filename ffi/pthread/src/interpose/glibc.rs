//! glibc's own functions, for the objects that the kernel or another process reads: robust,
//! priority and process-shared mutexes, and process-shared condition variables.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicPtr, AtomicU32};

use libc::{
    clockid_t, pthread_cond_t, pthread_condattr_t, pthread_mutex_t, pthread_mutexattr_t, timespec,
};
use locks_blocking::internal::keeping_errno;

use crate::deadline::Deadline;
use crate::fatal::fatal;
use crate::mutex::Mutex;
use crate::thread_id;

/// The version of the condition variable that is not the oldest. Before glibc 2.36, a lookup that
/// named no version could give either.
const NEW_COND: Option<&CStr> =
    if cfg!(target_arch = "x86_64") { Some(c"GLIBC_2.3.2") } else { None };

#[cold]
fn look_up(name: &str, version: Option<&CStr>) -> *mut c_void {
    // SAFETY: the macro below ends each name with a NUL.
    let address = keeping_errno(|| unsafe {
        match version {
            Some(version) => libc::dlvsym(libc::RTLD_NEXT, name.as_ptr().cast(), version.as_ptr()),
            None => libc::dlsym(libc::RTLD_NEXT, name.as_ptr().cast()),
        }
    });
    if address.is_null() {
        fatal(format_args!("the C library has no {}", name.trim_end_matches('\0')));
    }
    address
}

macro_rules! functions {
    ($($name:ident @ $version:expr; ($($argument:ident: $type:ty),*);)*) => {
        /// The addresses of glibc's functions, each found at its first use if not before.
        pub struct Glibc {
            $($name: AtomicPtr<c_void>,)*
        }

        pub(super) static GLIBC: Glibc = Glibc { $($name: AtomicPtr::new(ptr::null_mut()),)* };

        impl Glibc {
            pub(super) fn resolve(&self) {
                $(address(&self.$name, concat!(stringify!($name), "\0"), $version);)*
            }

            $(pub(super) unsafe fn $name(&self, $($argument: $type),*) -> c_int {
                let address = address(&self.$name, concat!(stringify!($name), "\0"), $version);
                // SAFETY: this is the function's signature, and the caller meets its contract.
                unsafe {
                    let function: unsafe extern "C" fn($($type),*) -> c_int = std::mem::transmute(address);
                    function($($argument),*)
                }
            })*
        }
    };
}

#[inline]
fn address(known: &AtomicPtr<c_void>, name: &str, version: Option<&CStr>) -> *mut c_void {
    if known.load(Relaxed).is_null() {
        known.store(look_up(name, version), Relaxed);
    }
    known.load(Relaxed)
}

type M = *mut pthread_mutex_t;
type C = *mut pthread_cond_t;

functions! {
    pthread_mutex_init @ None; (mutex: M, attributes: *const pthread_mutexattr_t);
    pthread_mutex_destroy @ None; (mutex: M);
    pthread_mutex_lock @ None; (mutex: M);
    pthread_mutex_trylock @ None; (mutex: M);
    pthread_mutex_clocklock @ None; (mutex: M, clock: clockid_t, time: *const timespec);
    pthread_mutex_unlock @ None; (mutex: M);
    pthread_cond_init @ NEW_COND; (cond: C, attributes: *const pthread_condattr_t);
    pthread_cond_destroy @ NEW_COND; (cond: C);
    pthread_cond_signal @ NEW_COND; (cond: C);
    pthread_cond_broadcast @ NEW_COND; (cond: C);
    pthread_cond_wait @ NEW_COND; (cond: C, mutex: M);
    pthread_cond_timedwait @ NEW_COND; (cond: C, mutex: M, time: *const timespec);
    pthread_cond_clockwait @ None; (cond: C, mutex: M, clock: clockid_t, time: *const timespec);
}

impl Glibc {
    /// `mutex` has a kind that is glibc's.
    #[inline]
    pub(crate) fn mutex<'a>(&'static self, mutex: &'a Mutex) -> Foreign<'a> {
        Foreign { glibc: self, mutex }
    }
}

/// A mutex that glibc initialised and serves.
#[derive(Clone, Copy)]
pub(crate) struct Foreign<'a> {
    glibc: &'static Glibc,
    mutex: &'a Mutex,
}

impl Foreign<'_> {
    pub fn raw(self) -> M {
        ptr::from_ref(self.mutex).cast_mut().cast()
    }

    #[inline(never)]
    pub fn lock(self, deadline: Option<Deadline<'_>>) -> c_int {
        // SAFETY: the mutex is glibc's, and the time is a reference.
        unsafe {
            match deadline {
                None => self.glibc.pthread_mutex_lock(self.raw()),
                Some(at) => self.glibc.pthread_mutex_clocklock(self.raw(), at.clock_id(), at.time),
            }
        }
    }

    #[inline(never)]
    pub fn try_lock(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { self.glibc.pthread_mutex_trylock(self.raw()) }
    }

    #[inline(never)]
    pub fn unlock(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { self.glibc.pthread_mutex_unlock(self.raw()) }
    }

    pub fn destroy(self) -> c_int {
        // SAFETY: the mutex is glibc's.
        unsafe { self.glibc.pthread_mutex_destroy(self.raw()) }
    }

    /// Adjusts the count that makes `destroy` fail, as glibc's own waits do, if the caller holds
    /// the mutex. A robust one can always be destroyed.
    pub fn count_user(self, delta: i32) {
        const ROBUST: u32 = 16;
        // SAFETY: these words are `__lock`, `__count`, `__owner`, `__nusers` and `__kind`, which
        // static initialisers and debuggers have fixed in place.
        let [_, _, owner, users, kind] = unsafe { &*self.raw().cast::<[AtomicU32; 5]>() };
        if kind.load(Relaxed) & ROBUST == 0 && owner.load(Relaxed) == thread_id::current() {
            users.store(users.load(Relaxed).wrapping_add_signed(delta), Relaxed);
        }
    }
}
