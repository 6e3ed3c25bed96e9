//! The asymmetric two-process lock of H. Attiya and J. Welch, "Distributed Computing" (2004).

use locks_primitives::{
    Acquire, Bell, Break, Cells, Continue, ReadWrite, Register, Relaxed, Release, Side,
    TwoProcessLock, TwoProcessTryLock, TwoSided, shared,
};

use crate::flags::raise_alone;

/// A lock of two bits, the fewest possible, in which side 1 always gives way and so can starve.
#[derive(Clone, Copy, Debug)]
pub struct WantAsymmetric;

shared! {
    /// The registers of [`WantAsymmetric`].
    pub struct Node {
        want: [Register<bool>; 2],
    }
}

impl TwoSided for WantAsymmetric {
    type Node = Node;
    type Local = ();
}

// SAFETY: a side enters only with its `want` set and fenced, having then acquired the other's clear.
unsafe impl<M: ReadWrite> TwoProcessLock<M> for WantAsymmetric {
    #[inline]
    fn lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        let [left, right] = &node.want;
        match side {
            Side::Left => {
                M::write(left, true, Relaxed);
                // My wish must be visible before I read the right side's.
                M::fence();
                M::doorway();
                M::wait_until(Bell::of(right), || !M::read(right, Acquire));
            }
            Side::Right => M::repeat((), |()| {
                M::write(right, false, Release);
                M::ring(Bell::of(right));
                M::wait_until(Bell::of(left), || !M::read(left, Relaxed));
                M::write(right, true, Relaxed);
                // My wish must be visible before I read the left side's.
                M::fence();
                M::doorway();
                if M::read(left, Acquire) { Continue(()) } else { Break(()) }
            }),
        }
    }

    #[inline]
    fn unlock(node: &Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node.want[side], false, Release);
        M::ring(Bell::of(&node.want[side]));
    }
}

// SAFETY: as for `lock`.
unsafe impl<M: ReadWrite> TwoProcessTryLock<M> for WantAsymmetric {
    #[inline]
    fn try_lock(node: &Node, _: impl Cells<()>, side: Side, _: usize) -> bool {
        raise_alone::<M>(&node.want, side, Bell::of(&node.want[side]))
    }
}
