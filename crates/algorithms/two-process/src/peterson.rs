//! G. L. Peterson, "Myths about the mutual exclusion problem" (1981).

use locks_primitives::{
    Acquire, Bell, Cells, ReadWrite, Register, Relaxed, Release, Side, TwoProcessLock,
    TwoProcessTryLock, TwoSided, shared,
};

use crate::flags::raise_alone;

/// Peterson's lock: three bits, first come first served.
///
/// Each side raises its flag and then volunteers to wait. The last to volunteer does.
#[derive(Clone, Copy, Debug)]
pub struct Peterson;

shared! {
    /// The registers of [`Peterson`].
    pub struct Node {
        flag: [Register<bool>; 2],
        victim: Register<Side>,
    }
}

impl TwoSided for Peterson {
    type Node = Node;
    type Local = ();
}

// SAFETY: the last to write `victim` sees the other's flag, and waits until the other releases it
// or writes `victim` in a later passage.
unsafe impl<M: ReadWrite> TwoProcessLock<M> for Peterson {
    #[inline]
    fn lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node.flag[side], true, Relaxed);
        // Whoever overwrites my `victim` must see my flag. A release would not ensure that, as the
        // other side never reads the value that it overwrites.
        M::fence();
        M::write(&node.victim, side, Relaxed);
        // Both writes must be visible before I read, or each side sees the other idle.
        M::fence();
        M::doorway();
        M::ring(Bell::of(node));
        M::wait_until(Bell::of(node), || {
            !M::read(&node.flag[side.other()], Acquire) || M::read(&node.victim, Acquire) != side
        });
    }

    #[inline]
    fn unlock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node.flag[side], false, Release);
        M::ring(Bell::of(node));
    }
}

// SAFETY: a side that raises its flag later sees mine, and stays the victim as I do not volunteer.
unsafe impl<M: ReadWrite> TwoProcessTryLock<M> for Peterson {
    #[inline]
    fn try_lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) -> bool {
        raise_alone::<M>(&node.flag, side, Bell::of(node))
    }
}
