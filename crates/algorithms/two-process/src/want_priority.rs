//! The symmetric two-process lock of H. Attiya and J. Welch, "Distributed Computing" (2004).

use locks_primitives::{
    Acquire, Bell, Break, Cells, Continue, ReadWrite, Register, Relaxed, Release, Side,
    TwoProcessLock, TwoProcessTryLock, TwoSided, shared,
};

use crate::flags::raise_alone;

/// [`WantAsymmetric`](crate::WantAsymmetric) made starvation-free by a third bit, which says whose
/// turn it is to have priority.
#[derive(Clone, Copy, Debug)]
pub struct WantPriority;

shared! {
    /// The registers of [`WantPriority`].
    pub struct Node {
        want: [Register<bool>; 2],
        priority: Register<Side>,
    }
}

impl TwoSided for WantPriority {
    type Node = Node;
    type Local = ();
}

// SAFETY: whatever `priority` says, a side enters only with its `want` set and fenced, having then
// acquired the other's clear.
unsafe impl<M: ReadWrite> TwoProcessLock<M> for WantPriority {
    #[inline]
    fn lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        let other_wants = |order| M::read(&node.want[side.other()], order);
        let have_priority = || M::read(&node.priority, Relaxed) == side;
        M::repeat((), |()| {
            M::write(&node.want[side], false, Release);
            M::ring(Bell::of(node));
            M::wait_until(Bell::of(node), || !other_wants(Relaxed) || have_priority());
            M::write(&node.want[side], true, Relaxed);
            // My wish must be visible before I read the other's.
            M::fence();
            M::doorway();
            if have_priority() {
                M::wait_until(Bell::of(node), || !other_wants(Acquire));
            } else if other_wants(Acquire) {
                return Continue(());
            }
            Break(())
        });
    }

    #[inline]
    fn unlock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node.priority, side.other(), Relaxed);
        M::write(&node.want[side], false, Release);
        M::ring(Bell::of(node));
    }
}

// SAFETY: as for `lock`.
unsafe impl<M: ReadWrite> TwoProcessTryLock<M> for WantPriority {
    #[inline]
    fn try_lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) -> bool {
        raise_alone::<M>(&node.want, side, Bell::of(node))
    }
}
