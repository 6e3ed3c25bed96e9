//! The mutex for any number of threads.

use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{Adaptive, ArcMutexGuard, MutexAlgorithm, Park, RawMutex, Wait};

/// Guards a `T` with the algorithm `L`, whose waiters wait by `W`.
///
/// Any number of threads may use it. If `L` has n ids, a thread leases one for each passage, and
/// those who find none free sleep and get one in order of arrival.
///
/// A panic while the lock is held unlocks it; there is no poisoning. Locking it twice from one
/// thread deadlocks. The low-level methods of [`lock_api::Mutex`] are there through [`Deref`].
///
/// ```
/// let total = locks::Mutex::new(0);
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| *total.lock() += 1);
///     }
/// });
/// assert_eq!(total.into_inner(), 4);
/// ```
#[repr(transparent)]
pub struct Mutex<T: ?Sized, L: MutexAlgorithm<W> = Adaptive, W: Wait = Park>(
    lock_api::Mutex<RawMutex<L, W>, T>,
);

/// Access to the data of a locked [`Mutex`]. Dropping it unlocks, on any thread.
pub type MutexGuard<'a, T, L = Adaptive, W = Park> = lock_api::MutexGuard<'a, RawMutex<L, W>, T>;

/// Access to part of the data of a locked [`Mutex`], from [`lock_api::MutexGuard::map`].
pub type MappedMutexGuard<'a, T, L = Adaptive, W = Park> =
    lock_api::MappedMutexGuard<'a, RawMutex<L, W>, T>;

/// [`Mutex::new`], under the name that older versions of parking_lot have for it.
pub const fn const_mutex<T>(value: T) -> Mutex<T> {
    Mutex::new(value)
}

impl<T> Mutex<T> {
    /// An unlocked mutex with the default lock.
    #[inline]
    pub const fn new(value: T) -> Self {
        Self::with_algorithm(value)
    }
}

impl<T, L: MutexAlgorithm<W>, W: Wait> Mutex<T, L, W> {
    /// An unlocked mutex with the algorithm that its type names.
    ///
    /// ```
    /// use locks::{Mcs, Mutex, Spin};
    ///
    /// let queue = Mutex::<_, Mcs<4>, Spin>::with_algorithm(Vec::new());
    /// queue.lock().push("job");
    /// ```
    #[inline]
    pub const fn with_algorithm(value: T) -> Self {
        Mutex(lock_api::Mutex::new(value))
    }

    /// A mutex made of this raw one, which may be locked.
    #[inline]
    pub const fn from_raw(raw: RawMutex<L, W>, value: T) -> Self {
        Mutex(lock_api::Mutex::from_raw(raw, value))
    }

    /// [`from_raw`](Self::from_raw), under the name that parking_lot 0.12 also has for it.
    #[inline]
    pub const fn const_new(raw: RawMutex<L, W>, value: T) -> Self {
        Self::from_raw(raw, value)
    }

    /// The raw mutex and the data.
    #[inline]
    pub fn into_inner_with_raw(self) -> (RawMutex<L, W>, T) {
        self.0.into_inner_with_raw()
    }

    /// The data.
    #[inline]
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized, L: MutexAlgorithm<W>, W: Wait> Mutex<T, L, W> {
    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T, L, W> {
        self.0.lock()
    }

    /// Takes the lock if that needs no waiting.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T, L, W>> {
        self.0.try_lock()
    }

    /// Waits for the lock, for `timeout` at most.
    #[inline]
    pub fn try_lock_for(&self, timeout: Duration) -> Option<MutexGuard<'_, T, L, W>> {
        self.0.try_lock_for(timeout)
    }

    /// Waits for the lock, until `deadline` at most.
    #[inline]
    pub fn try_lock_until(&self, deadline: Instant) -> Option<MutexGuard<'_, T, L, W>> {
        self.0.try_lock_until(deadline)
    }

    /// Whether the lock was taken a moment ago.
    #[inline]
    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    /// The data, without locking, as nobody else can have it.
    #[inline]
    pub const fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    /// Where the data is. Only the lock's holder may follow the pointer.
    #[inline]
    pub const fn data_ptr(&self) -> *mut T {
        self.0.data_ptr()
    }

    /// [`lock`](Self::lock), for a guard without a lifetime.
    ///
    /// ```
    /// let shared = std::sync::Arc::new(locks::Mutex::new(1));
    /// let mut guard = shared.lock_arc();
    /// std::thread::spawn(move || *guard += 1);
    /// assert_eq!(*shared.lock(), 2);
    /// ```
    #[inline]
    pub fn lock_arc(self: &Arc<Self>) -> ArcMutexGuard<RawMutex<L, W>, T> {
        self.with_inner_arc(lock_api::Mutex::lock_arc)
    }

    /// [`try_lock`](Self::try_lock), for a guard without a lifetime.
    #[inline]
    pub fn try_lock_arc(self: &Arc<Self>) -> Option<ArcMutexGuard<RawMutex<L, W>, T>> {
        self.with_inner_arc(lock_api::Mutex::try_lock_arc)
    }

    /// [`try_lock_for`](Self::try_lock_for), for a guard without a lifetime.
    #[inline]
    pub fn try_lock_arc_for(
        self: &Arc<Self>,
        timeout: Duration,
    ) -> Option<ArcMutexGuard<RawMutex<L, W>, T>> {
        self.with_inner_arc(|inner| inner.try_lock_arc_for(timeout))
    }

    /// [`try_lock_until`](Self::try_lock_until), for a guard without a lifetime.
    #[inline]
    pub fn try_lock_arc_until(
        self: &Arc<Self>,
        deadline: Instant,
    ) -> Option<ArcMutexGuard<RawMutex<L, W>, T>> {
        self.with_inner_arc(|inner| inner.try_lock_arc_until(deadline))
    }

    #[inline]
    fn with_inner_arc<R>(
        self: &Arc<Self>,
        call: impl FnOnce(&Arc<lock_api::Mutex<RawMutex<L, W>, T>>) -> R,
    ) -> R {
        // SAFETY: the two types have one layout and one destructor. The copy stands for the caller's
        // reference during the call, and is never dropped.
        call(&ManuallyDrop::new(unsafe { Arc::from_raw(Arc::as_ptr(self) as *const _) }))
    }
}

impl<T: ?Sized, L: MutexAlgorithm<W>, W: Wait> Deref for Mutex<T, L, W> {
    type Target = lock_api::Mutex<RawMutex<L, W>, T>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Default, L: MutexAlgorithm<W>, W: Wait> Default for Mutex<T, L, W> {
    fn default() -> Self {
        Self::with_algorithm(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug, L: MutexAlgorithm<W>, W: Wait> fmt::Debug for Mutex<T, L, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(feature = "serde")]
impl<T, L: MutexAlgorithm<W>, W: Wait> serde::Serialize for Mutex<T, L, W>
where
    T: ?Sized + serde::Serialize,
{
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T, L: MutexAlgorithm<W>, W: Wait> serde::Deserialize<'de> for Mutex<T, L, W>
where
    T: serde::Deserialize<'de>,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::with_algorithm)
    }
}
