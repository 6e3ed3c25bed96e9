//! The traits of `lock_api` 0.4, on raw locks that have those of 0.5.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use locks_parking_lot as inner;
use locks_parking_lot::lock_api::{
    GetThreadId as _, RawMutex as _, RawMutexFair as _, RawMutexTimed as _, RawRwLock as _,
    RawRwLockDowngrade as _, RawRwLockFair as _, RawRwLockTimed as _, RawRwLockUpgrade as _,
    RawRwLockUpgradeDowngrade as _, RawRwLockUpgradeFair as _, RawRwLockUpgradeTimed as _,
};

use crate::{Guard, GuardMarker};

/// The default lock, under a [`Mutex`](crate::Mutex).
pub struct RawMutex(pub(crate) inner::RawMutex<Guard>);

/// The lock under a [`FairMutex`](crate::FairMutex).
pub struct RawFairMutex(inner::RawFairMutex<Guard>);

/// The lock under an [`RwLock`](crate::RwLock).
pub struct RawRwLock(inner::RawRwLock<Guard>);

/// Tells the running threads apart.
pub struct RawThreadId;

/// Methods that call the inner lock's of the same name, and make or drop its guards, which are empty.
macro_rules! forward {
    (takes $($name:ident),+) => {$(
        #[inline]
        fn $name(&self) {
            self.0.$name();
        }
    )+};
    (tries $($name:ident($($time:ident: $type:ty)?)),+) => {$(
        #[inline]
        fn $name(&self, $($time: $type)?) -> bool {
            self.0.$name($($time)?).is_some()
        }
    )+};
    (asks $($name:ident),+) => {$(
        #[inline]
        fn $name(&self) -> bool {
            self.0.$name()
        }
    )+};
    (ends $($name:ident),+) => {$(
        #[inline]
        unsafe fn $name(&self) {
            // SAFETY: the caller has the hold that both methods need.
            unsafe { self.0.$name(Guard::new()) };
        }
    )+};
    (upgrades $($name:ident($($time:ident: $type:ty)?)),+) => {$(
        #[inline]
        unsafe fn $name(&self, $($time: $type)?) -> bool {
            // SAFETY: the caller has the upgradable hold.
            unsafe { self.0.$name(Guard::new(), $($time)?) }.is_ok()
        }
    )+};
}

macro_rules! raw_mutex {
    ($name:ident) => {
        // SAFETY: each call is the inner lock's.
        unsafe impl lock_api::RawMutex for $name {
            const INIT: Self = $name(inner::$name::INIT);

            type GuardMarker = GuardMarker;

            forward!(takes lock);
            forward!(tries try_lock());
            forward!(ends unlock);
            forward!(asks is_locked);
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexFair for $name {
            forward!(ends unlock_fair);
        }

        // SAFETY: as above.
        unsafe impl lock_api::RawMutexTimed for $name {
            type Duration = Duration;
            type Instant = Instant;

            forward!(tries try_lock_for(timeout: Duration), try_lock_until(deadline: Instant));
        }
    };
}

raw_mutex!(RawMutex);
raw_mutex!(RawFairMutex);

// SAFETY: each call is the inner lock's.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = RawRwLock(inner::RawRwLock::INIT);

    type GuardMarker = GuardMarker;

    forward!(takes lock_shared, lock_exclusive);
    forward!(tries try_lock_shared(), try_lock_exclusive());
    forward!(ends unlock_shared, unlock_exclusive);
    forward!(asks is_locked, is_locked_exclusive);
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockFair for RawRwLock {
    forward!(ends unlock_shared_fair, unlock_exclusive_fair);
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    forward!(ends downgrade);
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    forward!(tries try_lock_shared_for(timeout: Duration), try_lock_shared_until(deadline: Instant));
    forward!(tries try_lock_exclusive_for(timeout: Duration));
    forward!(tries try_lock_exclusive_until(deadline: Instant));
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockRecursive for RawRwLock {
    forward!(takes lock_shared_recursive);
    forward!(tries try_lock_shared_recursive());
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockRecursiveTimed for RawRwLock {
    forward!(tries try_lock_shared_recursive_for(timeout: Duration));

    #[inline]
    fn try_lock_shared_recursive_until(&self, deadline: Instant) -> bool {
        self.try_lock_shared_recursive_for(deadline.saturating_duration_since(Instant::now()))
    }
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    forward!(takes lock_upgradable);
    forward!(tries try_lock_upgradable());
    forward!(ends unlock_upgradable, upgrade);
    forward!(upgrades try_upgrade());
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    forward!(ends unlock_upgradable_fair);
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    forward!(ends downgrade_upgradable, downgrade_to_upgradable);
}

// SAFETY: as above.
unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    forward!(tries try_lock_upgradable_for(timeout: Duration));
    forward!(tries try_lock_upgradable_until(deadline: Instant));
    forward!(upgrades try_upgrade_for(timeout: Duration), try_upgrade_until(deadline: Instant));
}

// SAFETY: the number is that of another implementation.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: Self = RawThreadId;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        inner::RawThreadId.nonzero_thread_id()
    }
}
