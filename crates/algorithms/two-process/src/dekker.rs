//! T. J. Dekker's lock, from E. W. Dijkstra, "Cooperating sequential processes" (1965).

use locks_primitives::{
    Acquire, Bell, Cells, ReadWrite, Register, Relaxed, Release, Side, TwoProcessLock, TwoSided,
    shared,
};

/// Dekker's lock, the first there was: three bits, starvation-free.
///
/// When both flags are up, the side whose turn it is not lowers its own until the turn comes.
#[derive(Clone, Copy, Debug)]
pub struct Dekker;

shared! {
    /// The registers of [`Dekker`].
    pub struct Node {
        flag: [Register<bool>; 2],
        turn: Register<Side>,
    }
}

impl TwoSided for Dekker {
    type Node = Node;
    type Local = ();
}

// SAFETY: a side enters only with its flag up and fenced, having then acquired the other's down.
unsafe impl<M: ReadWrite> TwoProcessLock<M> for Dekker {
    #[inline]
    fn lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        let (mine, theirs) = (&node.flag[side], &node.flag[side.other()]);
        M::write(mine, true, Relaxed);
        // My flag must be visible before I read theirs.
        M::fence();
        M::doorway();
        if !M::read(theirs, Acquire) {
            return;
        }
        // The listing's outer loop gives way once at most: only I can give the turn away again.
        if M::read(&node.turn, Relaxed) != side {
            M::write(mine, false, Relaxed);
            M::ring(Bell::of(node));
            M::wait_until(Bell::of(node), || M::read(&node.turn, Relaxed) == side);
            M::write(mine, true, Relaxed);
            // Again, my flag before theirs.
            M::fence();
        }
        M::wait_until(Bell::of(node), || !M::read(theirs, Acquire));
    }

    #[inline]
    fn unlock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node.turn, side.other(), Relaxed);
        M::write(&node.flag[side], false, Release);
        M::ring(Bell::of(node));
    }
}
