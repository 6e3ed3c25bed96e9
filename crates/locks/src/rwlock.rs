//! The read-write lock.

use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard, ArcRwLockWriteGuard, RawRwLock};

type Inner<T> = lock_api::RwLock<RawRwLock, T>;

/// Guards a `T` for many readers or one writer. Between writes, readers share no cache line that
/// they write, so they do not slow each other.
///
/// New readers wait behind a waiting writer, and the readers that waited go first after a write.
/// So a thread that may be reading already must use [`read_recursive`](Self::read_recursive).
/// There is no poisoning. The timed and upgradable methods, and the rest of
/// [`lock_api::RwLock`]'s, are there through [`Deref`].
///
/// ```
/// use locks::{RwLock, RwLockUpgradableReadGuard};
///
/// static NAMES: RwLock<Vec<&str>> = RwLock::new(Vec::new());
///
/// let names = NAMES.upgradable_read();
/// if !names.contains(&"Dekker") {
///     RwLockUpgradableReadGuard::upgrade(names).push("Dekker");
/// }
/// assert_eq!(NAMES.read().len(), 1);
/// ```
#[repr(transparent)]
pub struct RwLock<T: ?Sized>(Inner<T>);

/// Shared access to the data of an [`RwLock`]. Dropping it unlocks, on any thread.
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// Exclusive access to that data.
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// Shared access that can become exclusive with no write in between. One thread at a time has it.
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// Shared access to part of the data.
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// Exclusive access to part of the data.
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// [`RwLock::new`], under the name that parking_lot 0.12 also has for it.
pub const fn const_rwlock<T>(value: T) -> RwLock<T> {
    RwLock::new(value)
}

impl<T> RwLock<T> {
    /// A lock that nobody holds.
    #[inline]
    pub const fn new(value: T) -> Self {
        RwLock(Inner::new(value))
    }

    /// A lock made of this raw one, which may be held.
    #[inline]
    pub const fn from_raw(raw: RawRwLock, value: T) -> Self {
        RwLock(Inner::from_raw(raw, value))
    }

    /// The same, under the name that parking_lot 0.12 also has for it.
    #[inline]
    pub const fn const_new(raw: RawRwLock, value: T) -> Self {
        Self::from_raw(raw, value)
    }

    /// The raw lock and the data.
    #[inline]
    pub fn into_inner_with_raw(self) -> (RawRwLock, T) {
        self.0.into_inner_with_raw()
    }

    /// The data.
    #[inline]
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits for shared access.
    ///
    /// # Panics
    ///
    /// If some 2²⁸ read guards exist already.
    #[inline]
    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        self.0.read()
    }

    /// Waits for exclusive access.
    #[inline]
    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.0.write()
    }

    /// [`read`](Self::read) for a thread that may hold a read guard already. It joins other
    /// readers at once, though a writer waits, so overlapping reads of this kind can starve writers.
    #[inline]
    pub fn read_recursive(&self) -> RwLockReadGuard<'_, T> {
        let taken = self.read_by(|raw| {
            raw.lock_shared_recursive();
            true
        });
        taken.expect("a wait without a limit ends with the lock")
    }

    /// [`read_recursive`](Self::read_recursive), if that needs no waiting.
    #[inline]
    pub fn try_read_recursive(&self) -> Option<RwLockReadGuard<'_, T>> {
        self.read_by(RawRwLock::try_lock_shared_recursive)
    }

    /// [`read_recursive`](Self::read_recursive), for `timeout` at most.
    #[inline]
    pub fn try_read_recursive_for(&self, timeout: Duration) -> Option<RwLockReadGuard<'_, T>> {
        self.read_by(|raw| raw.try_lock_shared_recursive_for(timeout))
    }

    /// [`read_recursive`](Self::read_recursive), until `deadline` at most.
    #[inline]
    pub fn try_read_recursive_until(&self, deadline: Instant) -> Option<RwLockReadGuard<'_, T>> {
        self.try_read_recursive_for(deadline.saturating_duration_since(Instant::now()))
    }

    /// `take` must give true only with a new read hold.
    #[inline]
    fn read_by(&self, take: impl FnOnce(&RawRwLock) -> bool) -> Option<RwLockReadGuard<'_, T>> {
        // SAFETY: `take` releases nothing, and the guard stands for the hold that it took.
        unsafe { take(self.0.raw()).then(|| self.0.make_read_guard_unchecked(())) }
    }

    /// The data, without locking, as nobody else can have it.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }
}

/// `Deref` does not reach methods that take an `Arc`.
macro_rules! through_arc {
    ($($name:ident($($argument:ident: $type:ty)?) -> $guard:ty;)*) => {$(
        #[doc = concat!("[`lock_api::RwLock::", stringify!($name), "`], for a guard without a lifetime.")]
        #[inline]
        pub fn $name(self: &Arc<Self>, $($argument: $type)?) -> $guard {
            Inner::$name(&self.inner_arc(), $($argument)?)
        }
    )*};
}

impl<T: ?Sized> RwLock<T> {
    /// It stands for the caller's reference, which must outlive it.
    #[inline]
    fn inner_arc(self: &Arc<Self>) -> ManuallyDrop<Arc<Inner<T>>> {
        // SAFETY: the two types have one layout and one destructor, and the copy is never dropped.
        ManuallyDrop::new(unsafe { Arc::from_raw(Arc::as_ptr(self) as *const Inner<T>) })
    }

    #[inline]
    fn owning(self: &Arc<Self>, guard: RwLockReadGuard<'_, T>) -> ArcRwLockReadGuard<RawRwLock, T> {
        std::mem::forget(guard);
        // SAFETY: the new guard takes over the hold of that one, which was this lock's.
        unsafe { self.inner_arc().make_arc_read_guard_unchecked(()) }
    }

    /// [`read_recursive`](Self::read_recursive), for a guard without a lifetime.
    #[inline]
    pub fn read_arc_recursive(self: &Arc<Self>) -> ArcRwLockReadGuard<RawRwLock, T> {
        self.owning(self.read_recursive())
    }

    /// The same for [`try_read_recursive`](Self::try_read_recursive).
    #[inline]
    pub fn try_read_recursive_arc(self: &Arc<Self>) -> Option<ArcRwLockReadGuard<RawRwLock, T>> {
        self.try_read_recursive().map(|guard| self.owning(guard))
    }

    /// The same for [`try_read_recursive_for`](Self::try_read_recursive_for).
    #[inline]
    pub fn try_read_arc_recursive_for(
        self: &Arc<Self>,
        timeout: Duration,
    ) -> Option<ArcRwLockReadGuard<RawRwLock, T>> {
        self.try_read_recursive_for(timeout).map(|guard| self.owning(guard))
    }

    /// The same for [`try_read_recursive_until`](Self::try_read_recursive_until).
    #[inline]
    pub fn try_read_arc_recursive_until(
        self: &Arc<Self>,
        deadline: Instant,
    ) -> Option<ArcRwLockReadGuard<RawRwLock, T>> {
        self.try_read_recursive_until(deadline).map(|guard| self.owning(guard))
    }

    through_arc! {
        read_arc() -> ArcRwLockReadGuard<RawRwLock, T>;
        try_read_arc() -> Option<ArcRwLockReadGuard<RawRwLock, T>>;
        try_read_arc_for(timeout: Duration) -> Option<ArcRwLockReadGuard<RawRwLock, T>>;
        try_read_arc_until(deadline: Instant) -> Option<ArcRwLockReadGuard<RawRwLock, T>>;
        write_arc() -> ArcRwLockWriteGuard<RawRwLock, T>;
        try_write_arc() -> Option<ArcRwLockWriteGuard<RawRwLock, T>>;
        try_write_arc_for(timeout: Duration) -> Option<ArcRwLockWriteGuard<RawRwLock, T>>;
        try_write_arc_until(deadline: Instant) -> Option<ArcRwLockWriteGuard<RawRwLock, T>>;
        upgradable_read_arc() -> ArcRwLockUpgradableReadGuard<RawRwLock, T>;
        try_upgradable_read_arc() -> Option<ArcRwLockUpgradableReadGuard<RawRwLock, T>>;
        try_upgradable_read_arc_for(timeout: Duration) -> Option<ArcRwLockUpgradableReadGuard<RawRwLock, T>>;
        try_upgradable_read_arc_until(deadline: Instant) -> Option<ArcRwLockUpgradableReadGuard<RawRwLock, T>>;
    }
}

impl<T: ?Sized> Deref for RwLock<T> {
    type Target = Inner<T>;

    #[inline]
    fn deref(&self) -> &Inner<T> {
        &self.0
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(feature = "serde")]
impl<T: ?Sized + serde::Serialize> serde::Serialize for RwLock<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for RwLock<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
