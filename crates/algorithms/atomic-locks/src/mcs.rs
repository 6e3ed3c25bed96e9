//! J. M. Mellor-Crummey and M. L. Scott, "Algorithms for scalable synchronization on shared-memory
//! multiprocessors" (1991).

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, ReadModifyWrite, Register, Relaxed,
    Release, TryLock, shared,
};

/// The MCS queue lock: first come first served, and each waiter spins on its own node.
///
/// A passage makes O(1) remote references, even without coherent caches. Unlocking may wait for a
/// successor to link itself in.
#[derive(Clone, Copy, Debug)]
pub struct Mcs<const N: usize = 8>;

shared! {
    /// The tail of an [`Mcs`] queue.
    pub struct Header {
        tail: Register<Option<usize>>,
    }

    /// The queue node of one process of an [`Mcs`] lock.
    pub struct Node {
        next: Register<Option<usize>>,
        locked: Register<bool>,
    }
}

impl<const N: usize> Algorithm for Mcs<N> {
    type Header = Header;
    type Cell = Node;
    type Token = ();
    type Ids = Fixed<N>;
}

// SAFETY: the swap orders the callers, and each acquires either its predecessor's hand-over or the
// emptying of the queue.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Mcs<N> {
    #[inline]
    fn lock(lock: &Header, nodes: impl Cells<Node>, me: usize) {
        let mine = &nodes[me];
        M::write(&mine.next, None, Relaxed);
        // The release puts that write before a successor's link.
        let ahead = M::swap(&lock.tail, Some(me), AcqRel);
        M::doorway();
        if let Some(ahead) = ahead {
            M::write(&mine.locked, true, Relaxed);
            // The release puts that write before the hand-over.
            M::write(&nodes[ahead].next, Some(me), Release);
            M::ring(Bell::of(&nodes[ahead].next));
            M::wait_until(Bell::of(&mine.locked), || !M::read(&mine.locked, Acquire));
        }
    }

    #[inline]
    fn unlock(lock: &Header, nodes: impl Cells<Node>, me: usize, (): ()) {
        let next = &nodes[me].next;
        let successor = match M::read(next, Acquire) {
            Some(successor) => successor,
            None if M::compare_and_swap(&lock.tail, Some(me), None, Release).is_ok() => return,
            None => M::wait_for(Bell::of(next), || M::read(next, Acquire)),
        };
        M::write(&nodes[successor].locked, false, Release);
        M::ring(Bell::of(&nodes[successor].locked));
    }
}

// SAFETY: this is `lock`, for a caller that joins only an empty queue.
unsafe impl<M: ReadModifyWrite, const N: usize> TryLock<M> for Mcs<N> {
    #[inline]
    fn try_lock(lock: &Header, nodes: impl Cells<Node>, me: usize) -> Option<()> {
        M::write(&nodes[me].next, None, Relaxed);
        // The release puts that write before a successor's link.
        M::compare_and_swap(&lock.tail, None, Some(me), AcqRel).ok().map(drop)
    }
}
