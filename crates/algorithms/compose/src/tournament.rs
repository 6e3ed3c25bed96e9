//! The tournament tree of G. L. Peterson and M. J. Fischer, "Economical solutions for the critical
//! section problem in a distributed system" (1977), over any two-process lock.

use core::marker::PhantomData;

use locks_primitives::{
    Algorithm, Cells, Fixed, Lock, MAX_PROCESSES, Padded, Side, TryLock, TwoProcessLock,
    TwoProcessTryLock, TwoSided, shared,
};

/// A lock for `N` processes: a binary tree with the two-process lock `Two` at each node.
///
/// A process wins its way from its leaf to the root, in O(log n) steps. The tree is starvation-free
/// if `Two` is. With Yang and Anderson's lock it makes O(log n) remote references, which is optimal
/// for reads and writes.
///
/// ```
/// use locks_compose::Tournament;
/// use locks_primitives::{Instance, Spin};
/// use locks_two_process::YangAnderson;
///
/// static LOCK: Instance<Tournament<YangAnderson, 5>> = Instance::new();
/// let token = LOCK.lock::<Spin>(4);
/// LOCK.unlock::<Spin>(4, token);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Tournament<Two, const N: usize = 8>(PhantomData<Two>);

const MOST_LEVELS: usize = MAX_PROCESSES.ilog2() as usize;

shared! {
    /// Cell v of a [`Tournament`]: node v, and what process v keeps for each level.
    ///
    /// The tree is a heap. Node 1 is the root, the children of v are 2v and 2v + 1, and the
    /// positions n..2n are the leaves.
    pub struct Cell<Node, Local> {
        node: Padded<Node>,
        /// Indexed by depth. A late signal at one level must not pass for another's.
        level: [Local; MOST_LEVELS],
    }
}

impl<Two: TwoSided, const N: usize> Algorithm for Tournament<Two, N> {
    type Header = ();
    type Cell = Cell<Two::Node, Two::Local>;
    type Token = ();
    type Ids = Fixed<N>;
}

/// The position of the leaf of process `me`, counting leaves from the left.
#[inline]
fn leaf(me: usize, n: usize) -> usize {
    let position = n.next_power_of_two() + me;
    if position < 2 * n { position } else { position - n }
}

// SAFETY: by induction from the leaves, each side of a node has one process at a time: the holder
// of that child, which keeps it until it has left the node. So the root has one holder.
unsafe impl<M, Two: TwoProcessLock<M>, const N: usize> Lock<M> for Tournament<Two, N> {
    #[inline]
    fn lock((): &(), cells: impl Cells<Self::Cell>, me: usize) {
        let mut child = leaf(me, cells.count());
        for depth in (0..child.ilog2() as usize).rev() {
            let locals = cells.map(move |cell| &cell.level[depth]);
            Two::lock(&cells[child / 2].node, locals, Side::of(child), me);
            child /= 2;
        }
    }

    #[inline]
    fn unlock((): &(), cells: impl Cells<Self::Cell>, me: usize, (): ()) {
        descend::<M, Two>(cells, me, 0);
    }
}

// SAFETY: as for `lock`. A caller that loses at a node leaves those that it has won.
unsafe impl<M, Two: TwoProcessTryLock<M>, const N: usize> TryLock<M> for Tournament<Two, N> {
    fn try_lock((): &(), cells: impl Cells<Self::Cell>, me: usize) -> Option<()> {
        let mut child = leaf(me, cells.count());
        for depth in (0..child.ilog2() as usize).rev() {
            let locals = cells.map(move |cell| &cell.level[depth]);
            if !Two::try_lock(&cells[child / 2].node, locals, Side::of(child), me) {
                descend::<M, Two>(cells, me, depth + 1);
                return None;
            }
            child /= 2;
        }
        Some(())
    }
}

/// Releases the nodes of process `me` from the depth `top` down. In the other order, my sibling
/// could join me on my side of a node that I still hold.
#[inline]
fn descend<M, Two: TwoProcessLock<M>>(
    cells: impl Cells<Cell<Two::Node, Two::Local>>,
    me: usize,
    top: usize,
) {
    let leaf = leaf(me, cells.count());
    let height = leaf.ilog2() as usize;
    for depth in top..height {
        let child = leaf >> (height - 1 - depth);
        let locals = cells.map(move |cell| &cell.level[depth]);
        Two::unlock(&cells[child / 2].node, locals, Side::of(child), me);
    }
}
