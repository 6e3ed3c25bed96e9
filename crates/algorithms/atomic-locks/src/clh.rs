//! T. Craig, "Building FIFO and priority-queuing spin locks from atomic swap" (1993), and
//! P. Magnusson, A. Landin and E. Hagersten, "Queue locks on cache coherent multiprocessors" (1994).

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, Padded, ReadModifyWrite, Register,
    Relaxed, Release, shared,
};

/// The CLH queue lock: first come first served. Each waiter spins on its predecessor's node, and
/// adopts that node for its next passage.
#[derive(Clone, Copy, Debug)]
pub struct Clh<const N: usize = 8>;

/// One of the n + 1 nodes: 0 is the header's, and i + 1 is that of cell i.
type NodeId = u32;

shared! {
    /// The tail of a [`Clh`] queue, and the released node at which it starts.
    pub struct Header {
        tail: Register<NodeId>,
        dummy: Padded<Register<bool>>,
    }

    /// One process of a [`Clh`] lock, and the node with which it starts.
    pub struct Cell {
        /// Private: the node for my next passage, XOR the one in this cell.
        adopted: Register<NodeId>,
        /// Set while the node's user holds the lock or waits for it.
        node: Padded<Register<bool>>,
    }
}

impl<const N: usize> Algorithm for Clh<N> {
    type Header = Header;
    type Cell = Cell;
    type Token = NodeId;
    type Ids = Fixed<N>;
}

#[inline]
fn node<'a>(lock: &'a Header, cells: &'a impl Cells<Cell>, id: NodeId) -> &'a Register<bool> {
    id.checked_sub(1).map_or(&lock.dummy, |cell| &cells[cell as usize].node)
}

// SAFETY: the swap gives each node one successor, which acquires its release and alone reuses it.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Clh<N> {
    #[inline]
    fn lock(lock: &Header, cells: impl Cells<Cell>, me: usize) -> NodeId {
        let home = me as NodeId + 1;
        let mine = M::read(&cells[me].adopted, Relaxed) ^ home;
        M::write(node(lock, &cells, mine), true, Relaxed);
        // The ordering shows a successor that my node is set.
        let ahead = M::swap(&lock.tail, mine, AcqRel);
        M::doorway();
        M::write(&cells[me].adopted, ahead ^ home, Relaxed);
        let busy = node(lock, &cells, ahead);
        M::wait_until(Bell::of(busy), || !M::read(busy, Acquire));
        mine
    }

    #[inline]
    fn unlock(lock: &Header, cells: impl Cells<Cell>, _: usize, mine: NodeId) {
        let busy = node(lock, &cells, mine);
        M::write(busy, false, Release);
        M::ring(Bell::of(busy));
    }
}
