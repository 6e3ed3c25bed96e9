//! What it is to be a lock for n processes.

use crate::{Cells, NodeVisitor, Shared, Value};

/// The most processes that any lock with ids serves.
pub const MAX_PROCESSES: usize = 1 << 12;

/// The shape of a lock: a header, and a cell for each process. Both are free of pointers, so an
/// instance can be moved, or mapped at two addresses.
pub trait Algorithm: 'static {
    /// The registers that belong to no process.
    type Header: Shared;
    /// The registers whose home is one process.
    type Cell: Shared;
    /// What `lock` must tell `unlock`.
    type Token: Value;
    /// How many ids an owned [`Instance`](crate::Instance) has. A [`Placed`](crate::Placed) one
    /// takes n at run time instead.
    type Ids: Ids;
    /// The largest n for which the algorithm works.
    const MOST_PROCESSES: usize = MAX_PROCESSES;
}

/// A mutual-exclusion algorithm on the memory `M`.
///
/// A caller passes an id below `cells.count()` that nobody else uses from the start of `lock` to
/// the end of `unlock`, and gives `unlock` the token from `lock`. The two calls may come from
/// different threads. An [`Anonymous`] lock ignores the id and the cells.
///
/// # Safety
///
/// Among such callers, no two may be between `lock` and `unlock` at once, and each `unlock` must
/// happen before the next `lock` returns. That must still hold after a call has panicked.
///
/// The checker abandons a call at an operation of its memory, without running destructors. So a
/// call may hold nothing across one that is unsafe to skip, such as a thread scope or a pinned local.
pub unsafe trait Lock<M>: Algorithm {
    /// The entry protocol.
    fn lock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize) -> Self::Token;

    /// The exit protocol.
    fn unlock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize, token: Self::Token);

    /// Shows a checker the two-process lock that this is, if it is one.
    #[doc(hidden)]
    fn as_node<V: NodeVisitor<M>>(_visitor: V) -> Option<V::Output> {
        None
    }
}

/// The number of ids in an owned instance of a lock.
///
/// # Safety
///
/// An `Array` must have `COUNT` elements, and be the same ones each time it is borrowed.
pub unsafe trait Ids: 'static {
    /// The number of ids, or zero if the lock serves any number of callers without them.
    const COUNT: usize;
    /// `COUNT` cells.
    type Array<C: Shared>: Shared + AsRef<[C]>;
}

/// The ids `0..N`.
#[derive(Clone, Copy, Debug)]
pub struct Fixed<const N: usize>;

// SAFETY: the array has `N` elements.
unsafe impl<const N: usize> Ids for Fixed<N> {
    const COUNT: usize = {
        assert!(N > 0, "a lock needs at least one process");
        N
    };
    type Array<C: Shared> = [C; N];
}

/// No ids: the lock serves any number of callers.
#[derive(Clone, Copy, Debug)]
pub struct Anonymous;

// SAFETY: the array is empty.
unsafe impl Ids for Anonymous {
    const COUNT: usize = 0;
    type Array<C: Shared> = [C; 0];
}
