//! What the sleeping primitives are written against: a memory, a kernel and a waiting policy.

use locks_policy::tuning::BACKSTOP;
use locks_primitives::{ReadModifyWrite, Register, Relaxed, Value};

use crate::kernel::Kernel;
use crate::policy::Policy;
use crate::wait_queue::Waiter;

/// A memory whose threads can sleep. Every way to [`Wait`](locks_primitives::Wait) is one, and so
/// are the checker and the simulator.
///
/// It is a bound to name, not a trait to implement: its items may change in any release.
///
/// # Safety
///
/// Nobody else may use a lent waiter, and the policy may return only what its closures gave.
pub unsafe trait Os: ReadModifyWrite {
    /// The futexes and the clock.
    #[doc(hidden)]
    type Kernel: Kernel;

    /// When to spin, yield or sleep.
    #[doc(hidden)]
    type Policy: Policy;

    /// Lends the caller a new waiter, whose address is exposed. Calls nest two deep at most.
    #[doc(hidden)]
    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R;

    /// Reads a register that a lock held by the caller protects, so no interleaving matters.
    #[doc(hidden)]
    #[inline]
    fn read_guarded<V: Value>(register: &Register<V>) -> V {
        Self::read(register, Relaxed)
    }

    /// Writes such a register.
    #[doc(hidden)]
    #[inline]
    fn write_guarded<V: Value>(register: &Register<V>, value: V) {
        Self::write(register, value, Relaxed);
    }
}

/// The time at which a wait on `M` gives up, if there is one.
pub type Limit<M> = Option<<<M as Os>::Kernel as Kernel>::Deadline>;

/// Whether the limit has been reached.
#[inline]
pub fn expired<M: Os>(limit: Limit<M>) -> bool {
    limit.is_some_and(M::Kernel::expired)
}

/// The nanoseconds until the limit, for the policy.
#[inline]
pub fn time_left<M: Os>(limit: Limit<M>) -> u64 {
    limit.map_or(u64::MAX, M::Kernel::remaining)
}

/// The timers of one waiter's sleeps, in case a wake-up never comes. They grow with the wait.
#[derive(Clone, Copy, Debug)]
pub struct Backstop {
    since: u64,
    first: u64,
}

impl Backstop {
    /// For a wait that begins now, and whose first timer has this many nanoseconds.
    #[inline]
    pub fn new<M: Os>(first: u64) -> Backstop {
        Backstop { since: M::Kernel::now(), first }
    }

    /// The nanoseconds of the wait so far.
    #[inline]
    pub fn waited<M: Os>(self) -> u64 {
        M::Kernel::now().saturating_sub(self.since)
    }

    /// The nanoseconds of the next timer.
    #[inline]
    pub fn nanos<M: Os>(self) -> u64 {
        (3 * self.waited::<M>()).min(8 * BACKSTOP).max(self.first)
    }
}

/// How a thread can be cancelled in a wait that is a cancellation point.
pub trait Cancellation {
    /// Runs `wait`, and `withdraw` if the thread is cancelled in it.
    fn guard<R>(wait: impl FnOnce() -> R, withdraw: &dyn Fn()) -> R;

    /// Runs `sleep`, inside a guard, so that a request to cancel the thread ends it.
    fn allow<R>(sleep: impl FnOnce() -> R) -> R;
}

/// The wait is no cancellation point.
#[derive(Clone, Copy, Debug)]
pub struct NoCancellation;

impl Cancellation for NoCancellation {
    #[inline]
    fn guard<R>(wait: impl FnOnce() -> R, _: &dyn Fn()) -> R {
        wait()
    }

    #[inline]
    fn allow<R>(sleep: impl FnOnce() -> R) -> R {
        sleep()
    }
}
