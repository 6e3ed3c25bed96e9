//! D. Dice and A. Kogan, "Compact NUMA-aware locks" (2019). The paper ends a node's run with a
//! coin; this counts the hand-overs, as the authors' patches to Linux did, so that nobody starves.

use locks_primitives::{
    Algorithm, Break, Cells, Continue, Fixed, Lock, ReadModifyWrite, Register, Relaxed, shared,
};

use crate::reordered::{Grant, Header, Id, Node, Queue};

/// The compact NUMA-aware lock: an MCS lock that stays on one socket while it can.
///
/// The holder hands over to the first waiter on its own NUMA node, and moves those before it to a
/// *secondary queue*. That goes back to the front when the node has no waiter left, or after 65,535
/// hand-overs. On a machine with one node, waiters enter in order of arrival.
#[derive(Clone, Copy, Debug)]
pub struct Cna<const N: usize = 8>;

const MOST_BYPASSES: u16 = u16::MAX;

shared! {
    /// What a [`Cna`] lock adds to a queue node.
    pub struct Locality {
        /// The NUMA node on which the waiter arrived.
        socket: Register<u32>,
        /// In the head of the secondary queue, its tail.
        secondary_tail: Register<Id>,
    }
}

impl<const N: usize> Algorithm for Cna<N> {
    type Header = Header;
    type Cell = Node<Locality>;
    type Token = Grant;
    type Ids = Fixed<N>;
}

/// Finds the first waiter on the caller's socket, and moves those before it to the secondary queue.
#[inline]
fn find_successor<M: ReadModifyWrite>(
    queue: &Queue<'_, impl Cells<Node<Locality>>>,
    first: Id,
    grant: Grant,
) -> Option<(Id, Grant)> {
    let socket = M::numa_node();
    let is_local = |id| M::read(&queue.node(id).extra.socket, Relaxed) == socket;
    if is_local(first) {
        return Some((first, grant.bypassing(grant.aside)));
    }
    let last_skipped = M::repeat(first, |skipped| match queue.behind::<M>(skipped) {
        None => Break(None),
        Some(waiter) if is_local(waiter) => Break(Some(skipped)),
        Some(waiter) => Continue(waiter),
    })?;
    let successor = queue.behind::<M>(last_skipped)?;
    let head = grant.aside.unwrap_or(first);
    let tail = &queue.node(head).extra.secondary_tail;
    if grant.aside.is_some() {
        M::write(&queue.node(M::read(tail, Relaxed)).next, Some(first), Relaxed);
    }
    M::write(tail, last_skipped, Relaxed);
    Some((successor, grant.bypassing(Some(head))))
}

// SAFETY: as for `Mcs`. Only the holder reorders the waiters, and it grants the lock to one.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Cna<N> {
    #[inline]
    fn lock(lock: &Header, nodes: impl Cells<Self::Cell>, me: usize) -> Grant {
        let queue = Queue { lock, nodes, me: me as Id };
        queue.enter::<M>(|mine| M::write(&mine.socket, M::numa_node(), Relaxed))
    }

    #[inline]
    fn unlock(lock: &Header, nodes: impl Cells<Self::Cell>, me: usize, grant: Grant) {
        let queue = Queue { lock, nodes, me: me as Id };
        let (first, otherwise) = match grant.aside {
            Some(head) => (queue.behind::<M>(queue.me), head),
            None => match queue.successor_or::<M>(None) {
                Some(first) => (Some(first), first),
                None => return,
            },
        };
        let first = first.filter(|_| !grant.is_overdue::<M>(MOST_BYPASSES));
        if let Some((local, grant)) = first.and_then(|id| find_successor::<M>(&queue, id, grant)) {
            return queue.hand_over::<M>(local, grant);
        }
        if let Some(head) = grant.aside {
            queue.put_back::<M>(M::read(&queue.node(head).extra.secondary_tail, Relaxed));
        }
        queue.hand_over::<M>(otherwise, Grant::PLAIN);
    }
}
