//! What the sleeping protocols ask of an operating system.

use locks_primitives::{ReadModifyWrite, Register, Relaxed, Value};

use crate::lot::{Bucket, Waiter};

/// A memory with futexes, a clock and a table of wait queues. Every way to
/// [`Wait`](locks_primitives::Wait) is one, and so is the checker.
///
/// It is a bound to name, not a trait to implement: its methods may change in any release.
///
/// # Safety
///
/// Equal keys must give the same bucket, and nobody else may use a lent waiter.
pub unsafe trait Os: ReadModifyWrite {
    /// A point in time.
    #[doc(hidden)]
    type Alarm: Copy;

    /// Sets an alarm for about a millisecond from now.
    #[doc(hidden)]
    fn patience() -> Self::Alarm;

    /// Whether the time has come. Every alarm rings in the end.
    #[doc(hidden)]
    fn has_rung(alarm: Self::Alarm) -> bool;

    /// If `word` holds `expected`, sleeps until a wake, the deadline or the backstop, or for no
    /// reason. The backstop is a timer that grows with the time since that alarm rang. It matters
    /// only if [`light_fence`](Self::light_fence) is not a fence.
    #[doc(hidden)]
    fn futex_wait(
        word: &Register<u32>,
        expected: u32,
        deadline: Option<Self::Alarm>,
        backstop: Option<Self::Alarm>,
    );

    /// Wakes any one sleeper on the register at `address`, which may have been freed.
    #[doc(hidden)]
    fn futex_wake(address: usize);

    /// Wakes them all.
    #[doc(hidden)]
    fn futex_wake_all(address: usize);

    /// Stands between the write that frees a lock and the read that looks for sleepers.
    ///
    /// On hardware it restrains the compiler only, which spares every unlock an atomic instruction.
    /// The read can then miss a waiter who in turn misses the write, still in a store buffer. That
    /// waiter makes up for it: it [lingers](Self::linger), and then sleeps with a backstop.
    #[doc(hidden)]
    fn light_fence();

    /// Calls `ready` at least once, and on hardware for longer than a store buffer takes to drain.
    #[doc(hidden)]
    fn linger(mut ready: impl FnMut() -> bool) -> bool {
        ready()
    }

    /// Polls `signalled` for as long as that has been paying off at this key, perhaps never.
    /// `first` says that nobody is ahead of the caller.
    #[doc(hidden)]
    fn expect_signal(_key: usize, _first: bool, _signalled: impl Fn() -> bool) -> bool {
        false
    }

    /// Whether the first waiter of `key` seems overdue though it has not said so. It is only a hint.
    #[doc(hidden)]
    fn first_is_late(_key: usize) -> bool {
        false
    }

    /// The bucket that holds the waiters of `key`.
    #[doc(hidden)]
    fn bucket(key: usize) -> &'static Bucket;

    /// The word through which the waiters of that bucket get an unlock's attention.
    #[doc(hidden)]
    fn attention(key: usize) -> &'static Register<usize>;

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

    /// A number that differs between a process and the child that it forks.
    #[doc(hidden)]
    fn generation() -> u32 {
        0
    }
}

/// Runs `sleep` so that the thread can be cancelled in it, and if it is, runs `withdraw`.
pub type CancelPoint = fn(sleep: &dyn Fn(), withdraw: &dyn Fn());

/// The ways in which a wait may end without success.
pub struct Terms<M: Os> {
    /// When to give up.
    pub deadline: Option<M::Alarm>,
    /// How to let the thread be cancelled.
    pub cancel: Option<CancelPoint>,
}

impl<M: Os> Terms<M> {
    /// The wait cannot fail.
    pub const FOREVER: Self = Terms { deadline: None, cancel: None };

    /// The wait fails at `deadline`.
    pub fn until(deadline: M::Alarm) -> Self {
        Terms { deadline: Some(deadline), cancel: None }
    }

    pub(crate) fn expired(&self) -> bool {
        self.deadline.is_some_and(M::has_rung)
    }
}
