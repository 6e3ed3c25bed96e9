//! The raw read-write lock.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use locks::lock_api;

use crate::tracking::Mode::{self, Exclusive, Recursive, Shared, Upgradable};
use crate::tracking::{Claim, Guard};

/// A read-write lock whose holds are a `G`. If it is `RECURSIVE`, so is every read.
pub struct RawRwLock<G, const RECURSIVE: bool = false>(
    locks::RawRwLockOf<RECURSIVE>,
    PhantomData<fn() -> G>,
);

impl<G: Guard, const RECURSIVE: bool> RawRwLock<G, RECURSIVE> {
    #[inline]
    fn claim(&self, mode: Mode) -> Claim {
        mode.of::<G>(self)
    }

    /// Notes how an attempt to upgrade has ended.
    #[inline]
    fn upgraded(&self, guard: G, outcome: Result<(), ()>) -> Result<G, G> {
        outcome.map_err(|()| guard)?;
        self.claim(Upgradable).release();
        Ok(self.claim(Exclusive).hold())
    }

    /// Takes a read hold. It passes a waiting writer if the lock has readers.
    #[inline]
    pub fn lock_shared_recursive(&self) -> G {
        let try_lock = || self.0.try_lock_shared_recursive().then_some(());
        self.claim(Recursive).take(try_lock, || self.0.lock_shared_recursive())
    }

    /// The same, if that needs no waiting.
    #[inline]
    pub fn try_lock_shared_recursive(&self) -> Option<G> {
        self.0.try_lock_shared_recursive().then(|| self.claim(Shared).hold())
    }

    /// The same, for `timeout` at most.
    #[inline]
    pub fn try_lock_shared_recursive_for(&self, timeout: Duration) -> Option<G> {
        self.0.try_lock_shared_recursive_for(timeout).then(|| self.claim(Shared).hold())
    }
}

/// Methods that wait for the lock.
macro_rules! waits {
    ($($mode:expr => $lock:ident, $try_lock:ident;)+) => {$(
        #[inline]
        fn $lock(&self) -> G {
            self.claim($mode).take(|| self.0.$try_lock(), || self.0.$lock())
        }

        #[inline]
        fn $try_lock(&self) -> Option<G> {
            self.0.$try_lock().map(|()| self.claim($mode).hold())
        }
    )+};
}

/// Methods that wait for it until a time, and so cannot deadlock.
macro_rules! timed_waits {
    ($($mode:ident => $lock_for:ident, $lock_until:ident;)+) => {$(
        #[inline]
        fn $lock_for(&self, timeout: Duration) -> Option<G> {
            self.0.$lock_for(timeout).map(|()| self.claim($mode).hold())
        }

        #[inline]
        fn $lock_until(&self, deadline: Instant) -> Option<G> {
            self.0.$lock_until(deadline).map(|()| self.claim($mode).hold())
        }
    )+};
}

/// Methods that end a hold, or turn it into a weaker one.
macro_rules! releases {
    ($($mode:ident $(to $weaker:ident: $guard:ty)? => $release:ident;)+) => {$(
        #[inline]
        unsafe fn $release(&self, _: G) $(-> $guard)? {
            self.claim($mode).release();
            // SAFETY: the caller holds the lock in that mode.
            unsafe { self.0.$release(()) };
            $(self.claim($weaker).hold())?
        }
    )+};
}

// SAFETY: each call is the inner lock's.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLock for RawRwLock<G, R> {
    const INIT: Self = RawRwLock(locks::RawRwLockOf::INIT, PhantomData);

    type SharedGuard = G;
    type ExclusiveGuard = G;

    waits! {
        if R { Recursive } else { Shared } => lock_shared, try_lock_shared;
        Exclusive => lock_exclusive, try_lock_exclusive;
    }

    releases! {
        Shared => unlock_shared;
        Exclusive => unlock_exclusive;
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.0.is_locked_exclusive()
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockFair for RawRwLock<G, R> {
    releases! {
        Shared => unlock_shared_fair;
        Exclusive => unlock_exclusive_fair;
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockDowngrade for RawRwLock<G, R> {
    releases! { Exclusive to Shared: G => downgrade; }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockTimed for RawRwLock<G, R> {
    type Duration = Duration;
    type Instant = Instant;

    timed_waits! {
        Shared => try_lock_shared_for, try_lock_shared_until;
        Exclusive => try_lock_exclusive_for, try_lock_exclusive_until;
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockUpgrade for RawRwLock<G, R> {
    type UpgradableGuard = G;

    waits! { Upgradable => lock_upgradable, try_lock_upgradable; }

    releases! { Upgradable => unlock_upgradable; }

    #[inline]
    unsafe fn upgrade(&self, _: G) -> G {
        // The caller does not wait for its own hold.
        self.claim(Upgradable).release();
        // SAFETY: the caller has the upgradable hold, which a failed try leaves with it.
        unsafe { self.claim(Exclusive).take(|| self.0.try_upgrade(()).ok(), || self.0.upgrade(())) }
    }

    #[inline]
    unsafe fn try_upgrade(&self, guard: G) -> Result<G, G> {
        // SAFETY: the caller has the upgradable hold.
        self.upgraded(guard, unsafe { self.0.try_upgrade(()) })
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockUpgradeFair for RawRwLock<G, R> {
    releases! { Upgradable => unlock_upgradable_fair; }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLock<G, R> {
    releases! {
        Upgradable to Shared: G => downgrade_upgradable;
        Exclusive to Upgradable: G => downgrade_to_upgradable;
    }
}

// SAFETY: as above.
unsafe impl<G: Guard, const R: bool> lock_api::RawRwLockUpgradeTimed for RawRwLock<G, R> {
    timed_waits! { Upgradable => try_lock_upgradable_for, try_lock_upgradable_until; }

    #[inline]
    unsafe fn try_upgrade_for(&self, guard: G, timeout: Duration) -> Result<G, G> {
        // SAFETY: the caller has the upgradable hold.
        self.upgraded(guard, unsafe { self.0.try_upgrade_for((), timeout) })
    }

    #[inline]
    unsafe fn try_upgrade_until(&self, guard: G, deadline: Instant) -> Result<G, G> {
        // SAFETY: as above.
        self.upgraded(guard, unsafe { self.0.try_upgrade_until((), deadline) })
    }
}
