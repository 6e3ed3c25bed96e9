//! Proxies: mutexes of glibc's that stand in for ours in a wait on a process-shared condition
//! variable.
//!
//! The waiter locks the variable's proxy before it gives up its own mutex, and glibc's wait unlocks
//! it. Signals from this process pass through the proxy too, so none falls between the two.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use libc::{PTHREAD_MUTEX_INITIALIZER, pthread_cond_t, pthread_mutex_t};
use locks_blocking::internal::{Kernel, Native, once_for};
use locks_interpose::next;

/// A mutex that the waiters of one variable share.
pub struct Proxy {
    mutex: UnsafeCell<pthread_mutex_t>,
    /// The variable's address, above the count of its waiters. With none, the proxy is free.
    lease: AtomicU64,
}

// SAFETY: one thread resets the mutex before any other of its process uses it, through glibc.
unsafe impl Sync for Proxy {}

const WAITERS: u64 = (1 << 22) - 1;

/// The last serves all the variables that find the others taken.
static PROXIES: [Proxy; 128] = [const {
    Proxy { mutex: UnsafeCell::new(PTHREAD_MUTEX_INITIALIZER), lease: AtomicU64::new(0) }
}; _];

/// The process that has set them up. A parent's may be locked for good.
static GENERATION: AtomicU32 = AtomicU32::new(0);

fn tag(cond: *mut pthread_cond_t) -> u64 {
    (cond.addr() as u64 >> 3) << WAITERS.count_ones()
}

impl Proxy {
    /// A proxy for one wait on `cond`.
    pub fn lease(cond: *mut pthread_cond_t) -> &'static Proxy {
        once_for(Native::generation(), &GENERATION, || {
            for proxy in &PROXIES {
                // SAFETY: no other thread of this process uses the mutex until this has returned.
                unsafe { proxy.mutex().write(PTHREAD_MUTEX_INITIALIZER) };
                proxy.lease.store(0, Release);
            }
        });
        let [own @ .., spare] = &PROXIES;
        let joined = |lease: u64| {
            (lease & WAITERS == 0 || lease & !WAITERS == tag(cond))
                .then_some(tag(cond) + (lease & WAITERS) + 1)
        };
        own.iter()
            .find(|proxy| proxy.lease.try_update(AcqRel, Acquire, joined).is_ok())
            .unwrap_or_else(|| {
                spare.lease.fetch_add(1, AcqRel);
                spare
            })
    }

    /// Ends a lease.
    pub fn give_back(&self) {
        self.lease.fetch_sub(1, Release);
    }

    pub fn mutex(&self) -> *mut pthread_mutex_t {
        self.mutex.get()
    }
}

/// Waits until every waiter of `cond` that has given up its mutex is known to glibc.
pub fn pass(cond: *mut pthread_cond_t) {
    let generation = GENERATION.load(Acquire);
    if generation == 0 || generation != Native::generation() {
        return;
    }
    for proxy in &PROXIES {
        let lease = proxy.lease.load(Acquire);
        if lease & WAITERS != 0 && [tag(cond), 0].contains(&(lease & !WAITERS)) {
            // SAFETY: the mutex is set up.
            unsafe {
                next::pthread_mutex_lock(proxy.mutex());
                next::pthread_mutex_unlock(proxy.mutex());
            }
        }
    }
}
