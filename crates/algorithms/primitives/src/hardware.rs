//! The memory of the real machine, for any way of waiting.

use core::hint::spin_loop;
use core::sync::atomic::{AtomicU32, Ordering, fence};

use crate::{Bell, LockWord, Rank, ReadWrite, Register, Value, Word};

/// A way to wait on real hardware. Every `Wait` is a memory.
///
/// The methods are those of [`ReadWrite`] under other names.
pub trait Wait: 'static {
    /// Whether all who use a lock are threads of one process, so that a lone thread is alone.
    #[doc(hidden)]
    const PROCESS_PRIVATE: bool = false;

    /// Calls `attempt` until it gives a value.
    fn wait<R>(bell: Bell, attempt: impl FnMut() -> Option<R>) -> R;

    /// Ends the sleep of those who wait on `bell`.
    #[inline]
    fn wake(_bell: Bell) {}

    /// The NUMA node on which the caller runs, or zero if that is not known.
    #[inline]
    fn current_node() -> u32 {
        0
    }

    /// Calls `attempt` a limited number of times, until it gives a value.
    #[inline]
    fn compete<R>(
        _word: &LockWord,
        _rank: Rank,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        (0..8).find_map(|round| {
            (0..1 << round).for_each(|_| spin_loop());
            attempt()
        })
    }
}

/// Waits by spinning. It needs no operating system, and suits a core for each thread.
#[derive(Clone, Copy, Debug)]
pub struct Spin;

impl Wait for Spin {
    #[inline]
    fn wait<R>(_: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        loop {
            if let Some(result) = attempt() {
                return result;
            }
            spin_loop();
        }
    }
}

/// Keeps what `attempt` gives in `result`.
///
/// A [`Wait`] is safe code, so it is not trusted with that value, and it cannot repeat the effects
/// of a success.
#[inline]
fn keeping<V>(
    result: &mut Option<V>,
    mut attempt: impl FnMut() -> Option<V>,
) -> impl FnMut() -> Option<()> {
    move || {
        if result.is_none() {
            *result = attempt();
        }
        result.is_some().then_some(())
    }
}

// SAFETY: every access is the atomic of that name, and the waits give only what they saw their
// closures give.
unsafe impl<W: Wait> ReadWrite for W {
    const COUNTS_PASSAGES: bool = true;

    #[inline]
    fn read<V: Value>(register: &Register<V>, order: Ordering) -> V {
        V::decode(V::Word::load(&register.0, order))
    }

    #[inline]
    fn write<V: Value>(register: &Register<V>, value: V, order: Ordering) {
        V::Word::store(&register.0, value.encode(), order);
    }

    #[inline]
    fn fence() {
        // Orders whatever the algorithm that asked for it says.
        fence(Ordering::SeqCst);
    }

    #[inline]
    fn wait_for<V: Value>(bell: Bell, mut attempt: impl FnMut() -> Option<V>) -> V {
        loop {
            let mut result = None;
            W::wait(bell, keeping(&mut result, &mut attempt));
            if let Some(result) = result {
                return result;
            }
        }
    }

    #[inline]
    fn ring(bell: Bell) {
        W::wake(bell);
    }

    fn one_in(n: u32) -> bool {
        // Racing callers may read the same seed; their stacks' addresses tell them apart.
        static SEED: AtomicU32 = AtomicU32::new(0);
        let seed = SEED.load(Ordering::Relaxed).wrapping_add(0x9e37_79b9);
        SEED.store(seed, Ordering::Relaxed);
        let mut bits = seed ^ core::ptr::from_ref(&seed).addr() as u32;
        for _ in 0..2 {
            bits = (bits ^ (bits >> 16)).wrapping_mul(0x045d_9f3b);
        }
        (u64::from(bits) * u64::from(n)) >> 32 == 0
    }

    #[inline]
    fn numa_node() -> u32 {
        W::current_node()
    }

    #[inline]
    fn back_off(pauses: u32) {
        (0..pauses).for_each(|_| spin_loop());
    }

    #[inline]
    fn contend(word: &LockWord, rank: Rank, mut attempt: impl FnMut() -> bool) -> bool {
        let mut result = None;
        W::compete(word, rank, keeping(&mut result, || attempt().then_some(())));
        result.is_some()
    }

    #[inline]
    fn single_threaded() -> bool {
        W::PROCESS_PRIVATE && crate::single_threaded::is_single_threaded()
    }
}

// SAFETY: every operation is the atomic of that name.
#[cfg(target_has_atomic = "32")]
unsafe impl<W: Wait> crate::ReadModifyWrite for W {
    #[inline]
    fn swap<V: Value>(register: &Register<V>, value: V, order: Ordering) -> V {
        V::decode(V::Word::swap(&register.0, value.encode(), order))
    }

    #[inline]
    fn compare_and_swap<V: Value>(
        register: &Register<V>,
        old: V,
        new: V,
        order: Ordering,
    ) -> Result<V, V> {
        let outcome = V::Word::replace(&register.0, old.encode(), new.encode(), order);
        outcome.map(V::decode).map_err(V::decode)
    }

    #[inline]
    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, order: Ordering) -> V {
        V::decode(V::Word::add(&register.0, delta as u64, order))
    }

    #[inline]
    fn fetch_increment(counter: &Register<u32>, order: Ordering) -> u32 {
        Self::fetch_add(counter, 1, order)
    }

    #[inline]
    fn rmw<V: Value>(register: &Register<V>, order: Ordering, f: impl Fn(V) -> Option<V>) -> V {
        let mut old = Self::read(register, Ordering::Acquire);
        while let Some(new) = f(old) {
            match Self::compare_and_swap(register, old, new, order) {
                Ok(_) => break,
                Err(seen) => old = seen,
            }
        }
        old
    }
}
