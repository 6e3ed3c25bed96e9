//! The one table of symbols: the families with the functions that the preload replaces, and the
//! functions that it only looks at.

/// Calls the macro `$then` with its arguments in parentheses, and then the table.
///
/// A function is listed with the arguments that it uses, and with what it does in terms of a module `calls`. Its
/// family shares objects, so another library that defines it makes the preload stand aside. A
/// family whose functions only pass calls on lists none, and keeps a [`Next`](crate::Next) for each.
#[macro_export]
macro_rules! with_symbols {
    ($($then:ident)::+!($($arguments:tt)*)) => { $($then)::+! { ($($arguments)*)
        /// Mutexes, and condition variables, whose waits unlock them.
        Mutex "mutex" {
            pthread_mutex_lock(m: M) = calls::mutex_lock(m);
            pthread_mutex_init(m: M, a: MutexAttributes) = calls::mutex_init(m, a);
            pthread_mutex_destroy(m: M) = calls::mutex_destroy(m);
            pthread_mutex_trylock(m: M) = calls::mutex_trylock(m);
            pthread_mutex_timedlock(m: M, t: Time) = calls::mutex_clocklock(m, CLOCK_REALTIME, t);
            pthread_mutex_clocklock(m: M, k: clockid_t, t: Time) = calls::mutex_clocklock(m, k, t);
            pthread_mutex_unlock(m: M) = calls::mutex_unlock(m);

            __pthread_mutex_init(m: M, a: MutexAttributes) = calls::mutex_init(m, a);
            __pthread_mutex_destroy(m: M) = calls::mutex_destroy(m);
            __pthread_mutex_lock(m: M) = calls::mutex_lock(m);
            __pthread_mutex_trylock(m: M) = calls::mutex_trylock(m);
            __pthread_mutex_unlock(m: M) = calls::mutex_unlock(m);

            pthread_cond_init(c: C, a: CondAttributes) = calls::cond_init(c, a);
            pthread_cond_destroy(c: C) = calls::cond_destroy(c);
            pthread_cond_signal(c: C) = calls::cond_signal(c);
            pthread_cond_broadcast(c: C) = calls::cond_broadcast(c);
            pthread_cond_wait(c: C, m: M) = calls::cond_wait(c, m, None, null());
            pthread_cond_timedwait(c: C, m: M, t: Time) = calls::cond_wait(c, m, None, t);
            pthread_cond_clockwait(c: C, m: M, k: clockid_t, t: Time) = calls::cond_wait(c, m, Some(k), t);

            mtx_init(m: M, of_type: c_int) = result(calls::mutex_init(m, &attributes(of_type)));
            mtx_destroy(m: M) = calls::mutex_destroy(m);
            mtx_lock(m: M) = result(calls::mutex_lock(m));
            mtx_trylock(m: M) = result(calls::mutex_trylock(m));
            mtx_timedlock(m: M, t: Time) = result(calls::mutex_clocklock(m, CLOCK_REALTIME, t));
            mtx_unlock(m: M) = result(calls::mutex_unlock(m));

            cnd_init(c: C) = result(calls::cond_init(c, null()));
            cnd_destroy(c: C) = calls::cond_destroy(c);
            cnd_signal(c: C) = result(calls::cond_signal(c));
            cnd_broadcast(c: C) = result(calls::cond_broadcast(c));
            cnd_wait(c: C, m: M) = result(calls::cond_wait(c, m, None, null()));
            cnd_timedwait(c: C, m: M, t: Time) = result(calls::cond_wait(c, m, None, t));
        }
        /// Read-write locks.
        RwLock "rwlock" {
            pthread_rwlock_init(r: R, a: RwLockAttributes) = calls::rwlock_init(r, a);
            pthread_rwlock_destroy(r: R) = calls::rwlock_destroy(r);
            pthread_rwlock_rdlock(r: R) = calls::rwlock_rdlock(r);
            pthread_rwlock_tryrdlock(r: R) = calls::rwlock_tryrdlock(r);
            pthread_rwlock_wrlock(r: R) = calls::rwlock_wrlock(r);
            pthread_rwlock_trywrlock(r: R) = calls::rwlock_trywrlock(r);
            pthread_rwlock_unlock(r: R) = calls::rwlock_unlock(r);
            pthread_rwlock_timedrdlock(r: R, t: Time) = calls::rwlock_clockrdlock(r, CLOCK_REALTIME, t);
            pthread_rwlock_clockrdlock(r: R, k: clockid_t, t: Time) = calls::rwlock_clockrdlock(r, k, t);
            pthread_rwlock_timedwrlock(r: R, t: Time) = calls::rwlock_clockwrlock(r, CLOCK_REALTIME, t);
            pthread_rwlock_clockwrlock(r: R, k: clockid_t, t: Time) = calls::rwlock_clockwrlock(r, k, t);

            __pthread_rwlock_init(r: R, a: RwLockAttributes) = calls::rwlock_init(r, a);
            __pthread_rwlock_destroy(r: R) = calls::rwlock_destroy(r);
            __pthread_rwlock_rdlock(r: R) = calls::rwlock_rdlock(r);
            __pthread_rwlock_tryrdlock(r: R) = calls::rwlock_tryrdlock(r);
            __pthread_rwlock_wrlock(r: R) = calls::rwlock_wrlock(r);
            __pthread_rwlock_trywrlock(r: R) = calls::rwlock_trywrlock(r);
            __pthread_rwlock_unlock(r: R) = calls::rwlock_unlock(r);
        }
        /// Semaphores.
        Semaphore "sem" {
            sem_init(s: S, shared: c_int, value: c_uint) = calls::sem_init(s, shared, value);
            sem_destroy(s: S) = calls::sem_destroy(s);
            sem_post(s: S) = calls::sem_post(s);
            sem_wait(s: S) = calls::sem_wait(s);
            sem_trywait(s: S) = calls::sem_trywait(s);
            sem_timedwait(s: S, t: Time) = calls::sem_timedwait(s, t);
            sem_clockwait(s: S, k: clockid_t, t: Time) = calls::sem_clockwait(s, k, t);
            sem_getvalue(s: S, value: *mut c_int) = calls::sem_getvalue(s, value);
        }
        /// Barriers.
        Barrier "barrier" {
            pthread_barrier_init(b: B, a: BarrierAttributes, count: c_uint) = calls::barrier_init(b, a, count);
            pthread_barrier_destroy(b: B) = calls::barrier_destroy(b);
            pthread_barrier_wait(b: B) = calls::barrier_wait(b);
        }
        /// Spin locks.
        SpinLock "spin" {
            pthread_spin_init(s: Spin) = calls::spin_init(s);
            pthread_spin_destroy(s: Spin) = calls::spin_destroy(s);
            pthread_spin_lock(s: Spin) = calls::spin_lock(s);
            pthread_spin_trylock(s: Spin) = calls::spin_trylock(s);
            pthread_spin_unlock(s: Spin) = calls::spin_unlock(s);
        }
        /// The futexes that a program waits on through `syscall`.
        Futex "futex" {}
        /// The waits of libgomp, GCC's OpenMP runtime.
        OpenMp "openmp" {}
    }};
}

/// Defines the functions whose calls the preload looks at, and then passes on.
#[macro_export]
macro_rules! export_hooks {
    () => {
        $crate::export_hooks! {
            prctl: watch::prctl;

            sigaction: handlers::sigaction;
            signal: handlers::signal;
            bsd_signal: handlers::signal;
            sysv_signal: handlers::signal;
            __sysv_signal: handlers::signal;
            siginterrupt: handlers::siginterrupt;

            dlopen: bypass::dlopen;
            dlsym: bypass::dlsym;
            dlvsym: bypass::dlvsym;

            execv: exec::<0>;
            execve: exec::<E>;
            execvp: exec::<P>;
            execvpe: exec::<{ P | E }>;
            execl: exec::<L>;
            execle: exec::<{ L | E }>;
            execlp: exec::<{ L | P }>;
            posix_spawn: exec::<SPAWN>;
            posix_spawnp: exec::<{ SPAWN | P }>;
        }
    };
    ($($name:ident: $look:expr;)+) => {$(
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn $name() {
            $crate::look_and_jump!($name::look)
        }

        mod $name {
            #[allow(unused_imports)]
            use $crate::{bypass, exec::*, handlers, watch};

            pub extern "C-unwind" fn look(call: &mut $crate::Call) -> $crate::Target {
                static NEXT: $crate::Next = $crate::Next::new(stringify!($name));
                $look(call, &NEXT)
            }
        }
    )+};
}

/// Defines what the runtimes of other languages and tools expect of a preload.
#[macro_export]
macro_rules! export_runtime {
    () => {
        /// AddressSanitizer's runtime refuses to start behind another library, unless told this.
        /// It asks before any constructor could set its variable.
        #[unsafe(no_mangle)]
        extern "C" fn __asan_default_options() -> *const ::core::ffi::c_char {
            c"verify_asan_link_order=0".as_ptr()
        }

        // The standard library names the unwinder. Linking it in spares every program the loading
        // of libgcc_s.
        #[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
        unsafe extern "C" {}

        // Before glibc 2.34, a process that has not loaded libpthread or libdl lacks these. The
        // preload stands aside in the first, and never calls the last.
        ::core::arch::global_asm!(
            ".weak _pthread_cleanup_push, _pthread_cleanup_pop, pthread_testcancel",
            ".weak pthread_getcpuclockid, pthread_mutexattr_init, pthread_mutexattr_settype",
            ".weak pthread_condattr_getclock, pthread_condattr_getpshared",
            ".weak pthread_barrierattr_getpshared, dlerror",
            // musl lacks this.
            ".weak __libc_stack_end",
        );

        // The build script puts this in the place of what only a panic needs.
        ::core::arch::global_asm!(
            ".globl locks_abort; .hidden locks_abort; .balign 4; locks_abort:",
            ::core::cfg_select! { target_arch = "x86_64" => { "jmp abort@PLT" } _ => { "b abort" } },
        );
    };
}

/// Gives C11's names glibc's own versions, so that a library that has one under another keeps it.
#[macro_export]
macro_rules! export_versions {
    () => {
        ::core::arch::global_asm!(
            ".irp name, mtx_init, mtx_destroy, mtx_lock, mtx_trylock, mtx_timedlock, mtx_unlock, \
                cnd_init, cnd_destroy, cnd_signal, cnd_broadcast, cnd_wait, cnd_timedwait",
            ".symver \\name, \\name@GLIBC_2.28",
            ".symver \\name, \\name@@GLIBC_2.34, remove",
            ".endr",
        );
        // Its older version also runs scripts that lack a `#!`.
        #[cfg(target_arch = "x86_64")]
        ::core::arch::global_asm!(
            ".symver posix_spawn, posix_spawn@@GLIBC_2.15, remove",
            ".symver posix_spawnp, posix_spawnp@@GLIBC_2.15, remove",
        );
    };
}

/// The names that the table uses.
#[allow(missing_docs)]
pub mod types {
    pub use std::ptr::null;

    pub use libc::{CLOCK_REALTIME, c_char, c_int, c_uint, clockid_t};

    pub type Word = usize;
    pub type AnyFunction = unsafe extern "C-unwind" fn(Word, Word, Word, Word, Word, Word) -> c_int;
    pub type M = *mut libc::pthread_mutex_t;
    pub type C = *mut libc::pthread_cond_t;
    pub type R = *mut libc::pthread_rwlock_t;
    pub type S = *mut libc::sem_t;
    pub type B = *mut libc::pthread_barrier_t;
    pub type Spin = *mut libc::pthread_spinlock_t;
    pub type Time = *const libc::timespec;
    pub type MutexAttributes = *const libc::pthread_mutexattr_t;
    pub type CondAttributes = *const libc::pthread_condattr_t;
    pub type RwLockAttributes = *const libc::pthread_rwlockattr_t;
    pub type BarrierAttributes = *const libc::pthread_barrierattr_t;
}
