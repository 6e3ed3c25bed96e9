//! The one table of the families, and of the functions that the preload replaces.

/// Calls the macro `$then` with its arguments in parentheses, and then the table.
///
/// A function is listed with its signature, and with what it does in terms of a module `calls`. Its
/// family shares objects, so another library that defines it makes the preload stand aside. A
/// family whose functions only pass calls on lists none, and keeps a [`Next`](crate::Next) for each.
#[macro_export]
macro_rules! with_symbols {
    ($($then:ident)::+!($($arguments:tt)*)) => { $($then)::+! { ($($arguments)*)
        /// Mutexes, and condition variables, whose waits unlock them.
        Mutex "mutex" {
            pthread_mutex_lock(m: M) -> c_int = calls::mutex_lock(m);
            pthread_mutex_init(m: M, a: MutexAttributes) -> c_int = calls::mutex_init(m, a);
            pthread_mutex_destroy(m: M) -> c_int = calls::mutex_destroy(m);
            pthread_mutex_trylock(m: M) -> c_int = calls::mutex_trylock(m);
            pthread_mutex_timedlock(m: M, t: Time) -> c_int = calls::mutex_clocklock(m, CLOCK_REALTIME, t);
            pthread_mutex_clocklock(m: M, k: clockid_t, t: Time) -> c_int = calls::mutex_clocklock(m, k, t);
            pthread_mutex_unlock(m: M) -> c_int = calls::mutex_unlock(m);

            __pthread_mutex_init(m: M, a: MutexAttributes) -> c_int = calls::mutex_init(m, a);
            __pthread_mutex_destroy(m: M) -> c_int = calls::mutex_destroy(m);
            __pthread_mutex_lock(m: M) -> c_int = calls::mutex_lock(m);
            __pthread_mutex_trylock(m: M) -> c_int = calls::mutex_trylock(m);
            __pthread_mutex_unlock(m: M) -> c_int = calls::mutex_unlock(m);

            pthread_cond_init(c: C, a: CondAttributes) -> c_int = calls::cond_init(c, a);
            pthread_cond_destroy(c: C) -> c_int = calls::cond_destroy(c);
            pthread_cond_signal(c: C) -> c_int = calls::cond_signal(c);
            pthread_cond_broadcast(c: C) -> c_int = calls::cond_broadcast(c);
            pthread_cond_wait(c: C, m: M) -> c_int = calls::cond_wait(c, m, None, null());
            pthread_cond_timedwait(c: C, m: M, t: Time) -> c_int = calls::cond_wait(c, m, None, t);
            pthread_cond_clockwait(c: C, m: M, k: clockid_t, t: Time) -> c_int = calls::cond_wait(c, m, Some(k), t);

            mtx_init(m: M, of_type: c_int) -> c_int = result(calls::mutex_init(m, &attributes(of_type)));
            mtx_destroy(m: M) -> () = _ = calls::mutex_destroy(m);
            mtx_lock(m: M) -> c_int = result(calls::mutex_lock(m));
            mtx_trylock(m: M) -> c_int = result(calls::mutex_trylock(m));
            mtx_timedlock(m: M, t: Time) -> c_int = result(calls::mutex_clocklock(m, CLOCK_REALTIME, t));
            mtx_unlock(m: M) -> c_int = result(calls::mutex_unlock(m));

            cnd_init(c: C) -> c_int = result(calls::cond_init(c, null()));
            cnd_destroy(c: C) -> () = _ = calls::cond_destroy(c);
            cnd_signal(c: C) -> c_int = result(calls::cond_signal(c));
            cnd_broadcast(c: C) -> c_int = result(calls::cond_broadcast(c));
            cnd_wait(c: C, m: M) -> c_int = result(calls::cond_wait(c, m, None, null()));
            cnd_timedwait(c: C, m: M, t: Time) -> c_int = result(calls::cond_wait(c, m, None, t));
        }
        /// Read-write locks.
        RwLock "rwlock" {
            pthread_rwlock_init(r: R, a: RwLockAttributes) -> c_int = calls::rwlock_init(r, a);
            pthread_rwlock_destroy(r: R) -> c_int = calls::rwlock_destroy(r);
            pthread_rwlock_rdlock(r: R) -> c_int = calls::rwlock_rdlock(r);
            pthread_rwlock_tryrdlock(r: R) -> c_int = calls::rwlock_tryrdlock(r);
            pthread_rwlock_wrlock(r: R) -> c_int = calls::rwlock_wrlock(r);
            pthread_rwlock_trywrlock(r: R) -> c_int = calls::rwlock_trywrlock(r);
            pthread_rwlock_unlock(r: R) -> c_int = calls::rwlock_unlock(r);
            pthread_rwlock_timedrdlock(r: R, t: Time) -> c_int = calls::rwlock_clockrdlock(r, CLOCK_REALTIME, t);
            pthread_rwlock_clockrdlock(r: R, k: clockid_t, t: Time) -> c_int = calls::rwlock_clockrdlock(r, k, t);
            pthread_rwlock_timedwrlock(r: R, t: Time) -> c_int = calls::rwlock_clockwrlock(r, CLOCK_REALTIME, t);
            pthread_rwlock_clockwrlock(r: R, k: clockid_t, t: Time) -> c_int = calls::rwlock_clockwrlock(r, k, t);

            __pthread_rwlock_init(r: R, a: RwLockAttributes) -> c_int = calls::rwlock_init(r, a);
            __pthread_rwlock_destroy(r: R) -> c_int = calls::rwlock_destroy(r);
            __pthread_rwlock_rdlock(r: R) -> c_int = calls::rwlock_rdlock(r);
            __pthread_rwlock_tryrdlock(r: R) -> c_int = calls::rwlock_tryrdlock(r);
            __pthread_rwlock_wrlock(r: R) -> c_int = calls::rwlock_wrlock(r);
            __pthread_rwlock_trywrlock(r: R) -> c_int = calls::rwlock_trywrlock(r);
            __pthread_rwlock_unlock(r: R) -> c_int = calls::rwlock_unlock(r);
        }
        /// Semaphores.
        Semaphore "sem" {
            sem_init(s: S, shared: c_int, value: c_uint) -> c_int = calls::sem_init(s, shared, value);
            sem_destroy(s: S) -> c_int = calls::sem_destroy(s);
            sem_post(s: S) -> c_int = calls::sem_post(s);
            sem_wait(s: S) -> c_int = calls::sem_wait(s);
            sem_trywait(s: S) -> c_int = calls::sem_trywait(s);
            sem_timedwait(s: S, t: Time) -> c_int = calls::sem_timedwait(s, t);
            sem_clockwait(s: S, k: clockid_t, t: Time) -> c_int = calls::sem_clockwait(s, k, t);
            sem_getvalue(s: S, value: *mut c_int) -> c_int = calls::sem_getvalue(s, value);
        }
        /// Barriers.
        Barrier "barrier" {
            pthread_barrier_init(b: B, a: BarrierAttributes, count: c_uint) -> c_int = calls::barrier_init(b, a, count);
            pthread_barrier_destroy(b: B) -> c_int = calls::barrier_destroy(b);
            pthread_barrier_wait(b: B) -> c_int = calls::barrier_wait(b);
        }
        /// Spin locks.
        SpinLock "spin" {
            pthread_spin_init(s: Spin, shared: c_int) -> c_int = { _ = shared; calls::spin_init(s) };
            pthread_spin_destroy(s: Spin) -> c_int = calls::spin_destroy(s);
            pthread_spin_lock(s: Spin) -> c_int = calls::spin_lock(s);
            pthread_spin_trylock(s: Spin) -> c_int = calls::spin_trylock(s);
            pthread_spin_unlock(s: Spin) -> c_int = calls::spin_unlock(s);
        }
    }};
}

/// The names that the table uses.
#[allow(missing_docs)]
pub mod types {
    pub use std::ptr::null;

    pub use libc::{CLOCK_REALTIME, c_char, c_int, c_uint, clockid_t};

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
