//! The read-write lock on hardware, as a type for Rust programs.

use std::time::{Duration, Instant};

use locks_primitives::{ReadWrite, Register, Relaxed, Shared};

use super::Preference::{self, Alternating, Recursive};
use super::{Admission, ProcessTable, RwLockRef, RwLockState, Want};
use crate::kernel::{Deadline, rough_now};
use crate::ways::Park;

/// An unlock is fair if none has been for about this many nanoseconds. parking_lot promises that
/// after a section of a millisecond, and the rough clock may run at half speed.
const FAIR_EVERY: u64 = 500_000;

/// A [`lock_api::RawRwLock`] whose readers write no shared cache line between writes.
///
/// New readers wait behind a waiting writer, and the readers that waited go first after a write.
/// Any thread may release a hold. If it is `RECURSIVE`, every read is a recursive one.
// Its own field is the time of the last fair unlock.
pub struct RawRwLockOf<const RECURSIVE: bool>(RwLockState<Register<u64>>);

/// The lock under an `RwLock`.
pub type RawRwLock = RawRwLockOf<false>;

#[inline]
fn is_admitted(admission: Admission) -> bool {
    assert!(admission != Admission::Full, "too many read holds on a read-write lock");
    admission == Admission::Admitted
}

fn until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

impl<const RECURSIVE: bool> RawRwLockOf<RECURSIVE> {
    const READS: Preference = if RECURSIVE { Recursive } else { Alternating };

    #[inline(always)]
    fn lock(&self) -> RwLockRef<'_, Park, ProcessTable, Register<u64>> {
        self.0.with(ProcessTable)
    }

    #[inline]
    fn read(&self, preference: Preference, timeout: Option<&Duration>) -> bool {
        self.lock().try_read_fast() || self.read_slowly(preference, timeout)
    }

    #[inline(never)]
    fn read_slowly(&self, preference: Preference, timeout: Option<&Duration>) -> bool {
        let (lock, limit) = (self.lock(), || timeout.copied().map(Deadline::after));
        is_admitted(lock.begin_read(preference))
            || is_admitted(lock.read_contended(preference, limit()))
    }

    #[inline]
    fn try_read(&self, preference: Preference) -> bool {
        self.lock().try_read_fast() || is_admitted(self.lock().try_read(preference))
    }

    #[inline(never)]
    fn take(&self, want: Want, timeout: Option<&Duration>) -> Option<()> {
        let (lock, limit) = (self.lock(), || timeout.copied().map(Deadline::after));
        (lock.begin_take(want) || lock.take_contended(want, Alternating, limit())).then_some(())
    }

    #[inline]
    fn try_take(&self, want: Want) -> Option<()> {
        self.lock().try_take(want, Alternating).then_some(())
    }

    /// The lock, for an unlock that is fair if it is time for one.
    fn eventually_fair(&self) -> RwLockRef<'_, Park, ProcessTable, Register<u64>> {
        let (lock, last) = (self.lock(), &self.0.fields);
        if lock.has_waiting_writers()
            && let now = rough_now()
            && now.wrapping_sub(Park::read(last, Relaxed)) >= FAIR_EVERY
        {
            Park::write(last, now, Relaxed);
            lock.offer();
        }
        lock
    }

    /// Takes a read hold. It passes a waiting writer if the lock has readers, so holds can nest.
    #[inline]
    pub fn lock_shared_recursive(&self) {
        self.read(Recursive, None);
    }

    /// The same, or gives false when `timeout` runs out.
    #[inline]
    pub fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
        self.read(Recursive, Some(&timeout))
    }

    /// The same, if that needs no waiting.
    #[inline]
    pub fn try_lock_shared_recursive(&self) -> bool {
        self.try_read(Recursive)
    }
}

// SAFETY: a writer enters only while there is no other hold, and a reader only while no writer has one.
unsafe impl<const R: bool> lock_api::RawRwLock for RawRwLockOf<R> {
    const INIT: Self = RawRwLockOf(Shared::INIT);

    type SharedGuard = ();
    type ExclusiveGuard = ();

    #[inline]
    fn lock_shared(&self) {
        self.read(Self::READS, None);
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<()> {
        self.try_read(Self::READS).then_some(())
    }

    #[inline]
    unsafe fn unlock_shared(&self, (): ()) {
        if !self.lock().try_unlock_read_fast() {
            self.eventually_fair().unlock_read();
        }
    }

    #[inline]
    fn lock_exclusive(&self) {
        if !self.lock().try_write_fast() {
            self.take(Want::Write, None);
        }
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<()> {
        if self.lock().try_write_fast() { Some(()) } else { self.try_take(Want::Write) }
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, (): ()) {
        if !self.lock().try_unlock_write_fast() {
            self.eventually_fair().unlock_write(Alternating);
        }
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
unsafe impl<const R: bool> lock_api::RawRwLockFair for RawRwLockOf<R> {
    unsafe fn unlock_shared_fair(&self, (): ()) {
        self.lock().offer();
        self.lock().unlock_read();
    }

    unsafe fn unlock_exclusive_fair(&self, (): ()) {
        self.lock().offer();
        self.lock().unlock_write(Alternating);
    }
}

// SAFETY: the hold changes in one atomic step.
unsafe impl<const R: bool> lock_api::RawRwLockDowngrade for RawRwLockOf<R> {
    unsafe fn downgrade(&self, (): ()) {
        self.lock().downgrade(false);
    }
}

// SAFETY: these give a guard only with the lock.
unsafe impl<const R: bool> lock_api::RawRwLockTimed for RawRwLockOf<R> {
    type Duration = Duration;
    type Instant = Instant;

    #[inline]
    fn try_lock_shared_for(&self, timeout: Duration) -> Option<()> {
        self.read(Self::READS, Some(&timeout)).then_some(())
    }

    fn try_lock_shared_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_shared_for(until(deadline))
    }

    #[inline]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> Option<()> {
        if self.lock().try_write_fast() { Some(()) } else { self.take(Want::Write, Some(&timeout)) }
    }

    fn try_lock_exclusive_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_exclusive_for(until(deadline))
    }
}

// SAFETY: the upgradable hold excludes writers and its like, and an upgrade waits for every reader.
unsafe impl<const R: bool> lock_api::RawRwLockUpgrade for RawRwLockOf<R> {
    type UpgradableGuard = ();

    fn lock_upgradable(&self) {
        self.take(Want::Upgradable, None);
    }

    fn try_lock_upgradable(&self) -> Option<()> {
        self.try_take(Want::Upgradable)
    }

    unsafe fn unlock_upgradable(&self, (): ()) {
        self.eventually_fair().unlock_upgradable();
    }

    unsafe fn upgrade(&self, (): ()) {
        self.take(Want::Upgrade, None);
    }

    unsafe fn try_upgrade(&self, (): ()) -> Result<(), ()> {
        self.try_take(Want::Upgrade).ok_or(())
    }
}

// SAFETY: it releases what the plain unlock does.
unsafe impl<const R: bool> lock_api::RawRwLockUpgradeFair for RawRwLockOf<R> {
    unsafe fn unlock_upgradable_fair(&self, (): ()) {
        self.lock().offer();
        self.lock().unlock_upgradable();
    }
}

// SAFETY: the caller has the new hold before it loses the old one.
unsafe impl<const R: bool> lock_api::RawRwLockUpgradeDowngrade for RawRwLockOf<R> {
    unsafe fn downgrade_upgradable(&self, (): ()) {
        // This cannot be kept out, as the caller is no writer and does not want to be.
        let admission = self.lock().try_read(Preference::Readers);
        self.lock().unlock_upgradable();
        is_admitted(admission);
    }

    unsafe fn downgrade_to_upgradable(&self, (): ()) {
        self.lock().downgrade(true);
    }
}

// SAFETY: these give a guard only with the lock.
unsafe impl<const R: bool> lock_api::RawRwLockUpgradeTimed for RawRwLockOf<R> {
    fn try_lock_upgradable_for(&self, timeout: Duration) -> Option<()> {
        self.take(Want::Upgradable, Some(&timeout))
    }

    fn try_lock_upgradable_until(&self, deadline: Instant) -> Option<()> {
        self.try_lock_upgradable_for(until(deadline))
    }

    unsafe fn try_upgrade_for(&self, (): (), timeout: Duration) -> Result<(), ()> {
        self.take(Want::Upgrade, Some(&timeout)).ok_or(())
    }

    unsafe fn try_upgrade_until(&self, (): (), deadline: Instant) -> Result<(), ()> {
        self.take(Want::Upgrade, Some(&until(deadline))).ok_or(())
    }
}
