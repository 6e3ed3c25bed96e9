//! Shared registers, and the atomics underneath them.

use core::sync::atomic::{self, Ordering};

use crate::{Path, RegisterInfo, Shared, Value};

/// One word of shared memory. It starts as the [`Value`] whose code is zero.
///
/// A register has no operations of its own: they belong to a memory, [`ReadWrite`] or
/// [`ReadModifyWrite`].
///
/// [`ReadWrite`]: crate::ReadWrite
/// [`ReadModifyWrite`]: crate::ReadModifyWrite
#[repr(transparent)]
pub struct Register<V: Value>(pub(crate) <V::Word as Word>::Atomic);

impl<V: Value> Register<V> {
    /// Where the register is, which is how a simulated memory tells it from the others.
    #[inline]
    pub fn address(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }
}

impl<V: Value> Shared for Register<V> {
    const INIT: Self = Register(<V::Word as Word>::ZERO);

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        let show = |code, out: &mut dyn core::fmt::Write| write!(out, "{:?}", V::decode(code));
        visit(path, RegisterInfo { address: self.address(), size: size_of::<Self>(), show });
    }
}

mod sealed {
    pub trait Sealed {}
}

/// An unsigned integer type that the target can load and store atomically.
pub trait Word: sealed::Sealed + 'static {
    #[doc(hidden)]
    type Atomic: Send + Sync;
    #[doc(hidden)]
    const ZERO: Self::Atomic;
    #[doc(hidden)]
    fn load(word: &Self::Atomic, order: Ordering) -> u64;
    #[doc(hidden)]
    fn store(word: &Self::Atomic, code: u64, order: Ordering);
    #[doc(hidden)]
    #[cfg(target_has_atomic = "32")]
    fn swap(word: &Self::Atomic, code: u64, order: Ordering) -> u64;
    #[doc(hidden)]
    #[cfg(target_has_atomic = "32")]
    fn add(word: &Self::Atomic, code: u64, order: Ordering) -> u64;
    #[doc(hidden)]
    #[cfg(target_has_atomic = "32")]
    fn replace(word: &Self::Atomic, old: u64, new: u64, order: Ordering) -> Result<u64, u64>;
}

macro_rules! words {
    ($($int:ty: $atomic:ident),*) => {$(
        impl sealed::Sealed for $int {}

        impl Word for $int {
            type Atomic = atomic::$atomic;
            const ZERO: Self::Atomic = atomic::$atomic::new(0);

            #[inline]
            fn load(word: &Self::Atomic, order: Ordering) -> u64 {
                word.load(order) as u64
            }

            #[inline]
            fn store(word: &Self::Atomic, code: u64, order: Ordering) {
                word.store(code as $int, order);
            }

            #[inline]
            #[cfg(target_has_atomic = "32")]
            fn swap(word: &Self::Atomic, code: u64, order: Ordering) -> u64 {
                word.swap(code as $int, order) as u64
            }

            #[inline]
            #[cfg(target_has_atomic = "32")]
            fn add(word: &Self::Atomic, code: u64, order: Ordering) -> u64 {
                word.fetch_add(code as $int, order) as u64
            }

            #[inline]
            #[cfg(target_has_atomic = "32")]
            fn replace(word: &Self::Atomic, old: u64, new: u64, order: Ordering) -> Result<u64, u64> {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    other => other,
                };
                match word.compare_exchange(old as $int, new as $int, order, failure) {
                    Ok(seen) => Ok(seen as u64),
                    Err(seen) => Err(seen as u64),
                }
            }
        }
    )*};
}

words!(u8: AtomicU8, u16: AtomicU16, u32: AtomicU32, usize: AtomicUsize);
#[cfg(target_has_atomic = "64")]
words!(u64: AtomicU64);
