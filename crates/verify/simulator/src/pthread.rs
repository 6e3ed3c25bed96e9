//! The workloads on real threads: plain pthread calls, on whatever the loader bound.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use locks_primitives::Spin;

use crate::workload::{Count, Platform, Run, arithmetic};

#[repr(align(128))]
struct OwnLine<T>(T);

/// The pthread objects of one run of `locks bench`.
pub struct Pthread {
    mutex: OwnLine<UnsafeCell<libc::pthread_mutex_t>>,
    rwlock: OwnLine<UnsafeCell<libc::pthread_rwlock_t>>,
    conditions: Vec<OwnLine<UnsafeCell<libc::pthread_cond_t>>>,
    stop: OwnLine<AtomicBool>,
    made: Instant,
}

// SAFETY: only the pthread calls touch the cells, and they are made for many threads.
unsafe impl Sync for Pthread {}

impl Pthread {
    /// Objects for so many threads.
    pub fn new(threads: usize) -> Box<Pthread> {
        let condition = |_| OwnLine(UnsafeCell::new(libc::PTHREAD_COND_INITIALIZER));
        Box::new(Pthread {
            mutex: OwnLine(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER)),
            rwlock: OwnLine(UnsafeCell::new(libc::PTHREAD_RWLOCK_INITIALIZER)),
            conditions: (0..threads).map(condition).collect(),
            stop: OwnLine(AtomicBool::new(false)),
            made: Instant::now(),
        })
    }

    /// Does the part of thread `me` until it is told to stop, and at least once.
    #[inline(never)]
    pub fn run(&self, run: &Run, me: usize) -> Count {
        run.thread(self, me)
    }

    /// Tells the threads that the time is up.
    pub fn stop(&self) {
        self.stop.0.store(true, Relaxed);
    }
}

impl Platform for Pthread {
    type Memory = Spin;

    #[inline]
    fn locked<R>(&self, section: impl FnOnce() -> R) -> R {
        // SAFETY: the mutex is initialised, and stays in place while it is borrowed.
        unsafe { libc::pthread_mutex_lock(self.mutex.0.get()) };
        let result = section();
        // SAFETY: this thread holds it.
        unsafe { libc::pthread_mutex_unlock(self.mutex.0.get()) };
        result
    }

    #[inline]
    fn read_or_write<R>(&self, writes: bool, section: impl FnOnce() -> R) -> R {
        let lock = if writes { libc::pthread_rwlock_wrlock } else { libc::pthread_rwlock_rdlock };
        // SAFETY: the lock is initialised, and stays in place while it is borrowed.
        unsafe { lock(self.rwlock.0.get()) };
        let result = section();
        // SAFETY: this thread holds it.
        unsafe { libc::pthread_rwlock_unlock(self.rwlock.0.get()) };
        result
    }

    fn wait(&self, condition: usize) {
        // SAFETY: both are initialised, and a workload waits only with the mutex held.
        unsafe { libc::pthread_cond_wait(self.conditions[condition].0.get(), self.mutex.0.get()) };
    }

    fn signal(&self, condition: usize) {
        // SAFETY: it is initialised.
        unsafe { libc::pthread_cond_signal(self.conditions[condition].0.get()) };
    }

    #[inline]
    fn work(&self, value: usize, steps: u32) -> usize {
        arithmetic(value, steps)
    }

    fn sleep(&self, nanos: u64) {
        std::thread::sleep(Duration::from_nanos(nanos));
    }

    fn now(&self) -> u64 {
        self.made.elapsed().as_nanos() as u64
    }

    #[inline]
    fn is_over(&self) -> bool {
        self.stop.0.load(Relaxed)
    }
}
