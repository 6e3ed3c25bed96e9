//! Locks that a caller can try for, and leave again without having waited.

use crate::{Cells, Lock, Side, TwoProcessLock, TwoSided};

/// A [`Lock`] whose entry protocol has a form that gives up rather than wait.
///
/// # Safety
///
/// A token from `try_lock` must be as good as one from `lock`. Without one, the caller's id must be
/// as idle as after `unlock`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `try_lock` of its own",
    note = "`Mutex` has `try_lock` with every algorithm, but needs the feature `std`"
)]
pub unsafe trait TryLock<M>: Lock<M> {
    /// Takes the lock if nobody else holds it or is trying for it, and otherwise may fail. Reads
    /// and writes cannot elect a winner without waiting, so with those, callers that race may all
    /// fail.
    fn try_lock(
        header: &Self::Header,
        cells: impl Cells<Self::Cell>,
        me: usize,
    ) -> Option<Self::Token>;
}

/// [`TryLock`] for a lock between two sides.
///
/// # Safety
///
/// As for [`TryLock`].
pub unsafe trait TwoProcessTryLock<M>: TwoProcessLock<M> {
    /// Takes the lock if the other side is idle, and otherwise may fail.
    fn try_lock(node: &Self::Node, locals: impl Cells<Self::Local>, side: Side, me: usize) -> bool;
}

// SAFETY: the two ids are the two sides.
unsafe impl<M, T: TwoSided + TwoProcessTryLock<M>> TryLock<M> for T {
    #[inline]
    fn try_lock(node: &T::Node, locals: impl Cells<T::Local>, me: usize) -> Option<()> {
        <T as TwoProcessTryLock<M>>::try_lock(node, locals, Side::of(me), me).then_some(())
    }
}
