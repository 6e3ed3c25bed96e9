//! The operations on shared memory.

use core::ops::ControlFlow;
use core::sync::atomic::Ordering;

use crate::{LockWord, Rank, Register, Timestamp, Value};

/// Names what a waiter waits for, so that a parked one can be woken. It occupies no memory in the
/// lock, and ringing it does not touch the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bell(usize);

impl Bell {
    /// The bell of a register or of a group. A group shares its bell with its first register.
    #[inline]
    pub fn of<T>(place: &T) -> Bell {
        Bell(core::ptr::from_ref(place).addr())
    }

    /// One of a family of bells, such as one for each ticket.
    #[inline]
    pub fn numbered(self, number: u32) -> Bell {
        // The odd stride keeps the family clear of the bells of neighbouring registers.
        Bell(self.0.wrapping_add((number as usize).wrapping_mul(0x0100_0193)))
    }

    /// A number that equal bells share.
    #[inline]
    pub fn key(self) -> usize {
        self.0
    }
}

/// A memory with atomic reads and writes. A lock bounded by this trait alone uses no
/// read-modify-write instruction, and so builds for chips that have none.
///
/// So that the checker can replay it, code written against a memory must depend on nothing but the
/// values that the memory returns, and must loop through [`wait_for`](Self::wait_for) or
/// [`repeat`](Self::repeat) unless the number of rounds is bounded.
///
/// # Safety
///
/// Each operation must behave as the atomic operation of that name and ordering, and the waits and
/// loops must return only what their closure gave.
pub unsafe trait ReadWrite: Sized + 'static {
    /// Whether a [`LockWord`] counts its passages. The count only guides back-off.
    const COUNTS_PASSAGES: bool = false;

    /// Reads a register.
    fn read<V: Value>(register: &Register<V>, order: Ordering) -> V;

    /// Writes a register.
    fn write<V: Value>(register: &Register<V>, value: V, order: Ordering);

    /// A sequentially consistent fence: earlier writes are visible before later reads happen.
    fn fence();

    /// Calls `attempt` until it gives a value. A failed attempt must change nothing that matters,
    /// and whoever can make the next one succeed must then [`ring`](Self::ring) `bell`.
    fn wait_for<V: Value>(bell: Bell, attempt: impl FnMut() -> Option<V>) -> V;

    /// [`wait_for`](Self::wait_for), for a condition.
    #[inline]
    fn wait_until(bell: Bell, mut ready: impl FnMut() -> bool) {
        Self::wait_for(bell, || ready().then_some(()));
    }

    /// Makes everyone who waits on `bell` try again. It is no fence.
    fn ring(bell: Bell);

    /// Calls `step` until it breaks. Nothing but the state may carry over between rounds, and
    /// nothing but the result may outlive the last.
    #[inline]
    fn repeat<S: Value, R: Value>(mut state: S, mut step: impl FnMut(S) -> ControlFlow<R, S>) -> R {
        loop {
            match step(state) {
                ControlFlow::Break(result) => return result,
                ControlFlow::Continue(next) => state = next,
            }
        }
    }

    /// Calls `part` once. Nothing but its result may outlive it, so a checker can forget the values
    /// that it read, and has fewer states to tell apart.
    #[inline]
    fn summarize<R: Value>(mut part: impl FnMut() -> R) -> R {
        Self::repeat((), |()| ControlFlow::Break(part()))
    }

    /// Marks the end of the doorway. The first mark of a passage counts.
    #[inline]
    fn doorway() {}

    /// The timestamp that is one more than `last`, unless they have run out.
    #[inline]
    fn timestamp_after(last: Timestamp) -> Option<Timestamp> {
        last.next()
    }

    /// Reports a number that grows without bound and cannot be a [`Timestamp`]. A checker follows
    /// no run past its bound on these, so it can find a fault but cannot prove the lock.
    #[inline]
    fn drew_ticket(_ticket: usize) {}

    /// Counters wrap at one more than this, which is a power of two.
    #[inline]
    fn counter_max() -> u32 {
        u32::MAX
    }

    /// The counter value that follows `count`.
    #[inline]
    fn successor(count: u32) -> u32 {
        count.wrapping_add(1) & Self::counter_max()
    }

    /// True about once in `n` calls. A checker explores both answers.
    fn one_in(n: u32) -> bool;

    /// The NUMA node on which the caller ran a moment ago. Any answer must be safe, so a memory
    /// that has no nodes tosses a coin, and a checker explores both answers.
    #[inline]
    fn numa_node() -> u32 {
        Self::one_in(2).into()
    }

    /// Idles for about `pauses` spin-loop hints.
    #[inline]
    fn back_off(_pauses: u32) {}

    /// Competes for `word` for a limited time by calling `attempt`, perhaps never, and says
    /// whether one succeeded. A failed attempt must change nothing.
    #[inline]
    fn contend(_word: &LockWord, _rank: Rank, mut attempt: impl FnMut() -> bool) -> bool {
        Self::one_in(2) && attempt()
    }

    /// True only if the process has never had a second thread.
    #[inline]
    fn single_threaded() -> bool {
        false
    }
}

/// A memory with atomic read-modify-write operations. Each returns the old value.
///
/// # Safety
///
/// As for [`ReadWrite`].
pub unsafe trait ReadModifyWrite: ReadWrite {
    /// Writes `value`.
    fn swap<V: Value>(register: &Register<V>, value: V, order: Ordering) -> V;

    /// Sets a flag.
    #[inline]
    fn test_and_set(flag: &Register<bool>, order: Ordering) -> bool {
        Self::swap(flag, true, order)
    }

    /// Writes `new` if the register holds `old`. It never fails spuriously, and a failure has the
    /// load half of `order`.
    fn compare_and_swap<V: Value>(
        register: &Register<V>,
        old: V,
        new: V,
        order: Ordering,
    ) -> Result<V, V>;

    /// Adds `delta` to the value's code, wrapping at the register's width.
    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, order: Ordering) -> V;

    /// Advances a counter to its [`successor`](ReadWrite::successor).
    fn fetch_increment(counter: &Register<u32>, order: Ordering) -> u32;

    /// Replaces the value `v` with `f(v)`, or leaves it if that is `None`. `f` must be pure.
    ///
    /// On hardware this is a compare-and-swap loop, which can lose for ever. A lock built on it is
    /// starvation-free only given atomic read-modify-write.
    fn rmw<V: Value>(register: &Register<V>, order: Ordering, f: impl Fn(V) -> Option<V>) -> V;
}
