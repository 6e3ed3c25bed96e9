//! The read-write lock on hardware, as a type for Rust programs.

use std::time::{Duration, Instant};

use locks_primitives::Shared;

use crate::kernel::Deadline;
use crate::rwlock::{Admission, Preference, ProcessTable, RwLockRef, RwLockState};
use crate::ways::Park;

/// A [`lock_api::RawRwLock`] whose readers write no shared cache line between writes.
///
/// New readers wait behind a waiting writer, and the readers that waited go first after a write.
/// Any thread may release a hold.
pub struct RawRwLock(RwLockState<()>);

#[inline]
fn is_admitted(admission: Admission) -> bool {
    assert!(admission != Admission::Full, "too many read holds on a read-write lock");
    admission == Admission::Admitted
}

fn after(timeout: Duration) -> Option<Deadline> {
    Some(Deadline::after(timeout))
}

fn until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

impl RawRwLock {
    #[inline(always)]
    fn lock(&self) -> RwLockRef<'_, Park, ProcessTable, ()> {
        self.0.with(ProcessTable)
    }

    #[inline(never)]
    fn read_slowly(&self, preference: Preference, timeout: Option<&Duration>) -> bool {
        let lock = self.lock();
        is_admitted(lock.try_read_politely())
            || is_admitted(lock.read_contended(preference, timeout.copied().and_then(after)))
    }

    #[inline(never)]
    fn write_slowly(&self, timeout: Option<&Duration>) -> bool {
        self.lock().begin_write() || self.lock().write_contended(timeout.copied().and_then(after))
    }

    /// Takes a read hold, passing a waiting writer after a short while, so that holds can nest.
    #[inline]
    pub fn lock_shared_recursive(&self) {
        if !self.lock().try_read_fast() {
            self.read_slowly(Preference::Readers, None);
        }
    }

    /// The same, or gives false when `timeout` runs out.
    #[inline]
    pub fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
        self.lock().try_read_fast() || self.read_slowly(Preference::Readers, Some(&timeout))
    }

    /// Takes a read hold unless a writer holds the lock.
    #[inline]
    pub fn try_lock_shared_recursive(&self) -> bool {
        self.lock().try_read_fast() || is_admitted(self.lock().try_read(Preference::Readers))
    }
}

// SAFETY: a writer enters only while there is no other hold, and a reader only while no writer has one.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: Self = RawRwLock(Shared::INIT);

    type SharedGuard = ();
    type ExclusiveGuard = ();

    #[inline]
    fn lock_shared(&self) {
        if !self.lock().try_read_fast() {
            self.read_slowly(Preference::Alternating, None);
        }
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<()> {
        let lock = self.lock();
        (lock.try_read_fast() || is_admitted(lock.try_read(Preference::Alternating))).then_some(())
    }

    #[inline]
    unsafe fn unlock_shared(&self, (): ()) {
        self.lock().unlock_read();
    }

    #[inline]
    fn lock_exclusive(&self) {
        if !self.lock().try_write_fast() {
            self.write_slowly(None);
        }
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<()> {
        (self.lock().try_write_fast() || self.lock().try_write()).then_some(())
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, (): ()) {
        self.lock().unlock_write(Preference::Alternating);
    }

    fn is_locked(&self) -> bool {
        self.lock().is_locked()
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.lock().is_written()
    }
}

// SAFETY: these release what the plain unlocks do.
unsafe impl lock_api::RawRwLockFair for RawRwLock {
    /// A waiting writer is ahead of new readers in any case.
    #[inline]
    unsafe fn unlock_shared_fair(&self, (): ()) {
        self.lock().unlock_read();
    }

    unsafe fn unlock_exclusive_fair(&self, (): ()) {
        self.lock().unlock_write_fair();
    }
}

// SAFETY: the hold changes in one atomic step.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    unsafe fn downgrade(&self, (): ()) {
        self.lock().downgrade(false);
    }
}

// SAFETY: these give a guard only with the lock.
unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<()> {
        (self.lock().try_read_fast() || self.read_slowly(Preference::Alternating, Some(&timeout)))
            .then_some(())
    }

    fn try_lock_shared_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_shared_for(until(deadline))
    }

    #[inline]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<()> {
        (self.lock().try_write_fast() || self.write_slowly(Some(&timeout))).then_some(())
    }

    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_exclusive_for(until(deadline))
    }
}

// SAFETY: the upgradable hold is a read hold that excludes its like, and an upgrade is a writer's
// entry that waits for every other hold.
unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    type UpgradableGuard = ();

    fn lock_upgradable(&self) {
        is_admitted(self.lock().read_upgradable(None));
    }

    fn try_lock_upgradable(&self) -> Option<()> {
        is_admitted(self.lock().try_read_upgradable()).then_some(())
    }

    unsafe fn unlock_upgradable(&self, (): ()) {
        self.lock().unlock_upgradable();
    }

    unsafe fn upgrade(&self, (): ()) {
        self.lock().upgrade(None);
    }

    unsafe fn try_upgrade(&self, (): ()) -> Result<(), ()> {
        self.lock().try_upgrade().then_some(()).ok_or(())
    }
}

// SAFETY: it releases what the plain unlock does.
unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    unsafe fn unlock_upgradable_fair(&self, (): ()) {
        self.lock().unlock_upgradable();
    }
}

// SAFETY: each hold changes in one atomic step.
unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    unsafe fn downgrade_upgradable(&self, (): ()) {
        self.lock().stop_upgradable();
    }

    unsafe fn downgrade_to_upgradable(&self, (): ()) {
        self.lock().downgrade(true);
    }
}

// SAFETY: these give a guard only with the lock.
unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<()> {
        is_admitted(self.lock().read_upgradable(after(timeout))).then_some(())
    }

    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_upgradable_for(until(deadline))
    }

    unsafe fn try_upgrade_for(&self, (): (), timeout: Duration) -> Result<(), ()> {
        self.lock().upgrade(after(timeout)).then_some(()).ok_or(())
    }

    unsafe fn try_upgrade_until(&self, (): (), deadline: Instant) -> Result<(), ()> {
        self.lock().upgrade(after(until(deadline))).then_some(()).ok_or(())
    }
}
