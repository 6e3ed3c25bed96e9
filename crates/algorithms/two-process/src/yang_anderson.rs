//! J.-H. Yang and J. H. Anderson, "A fast, scalable mutual exclusion algorithm" (1995).

use locks_primitives::{
    Acquire, Bell, Cells, ReadWrite, Register, Relaxed, Release, Side, TwoProcessLock, TwoSided,
    shared,
};

/// Yang and Anderson's lock: first come first served, and each process spins on a word of its own.
///
/// A passage makes O(1) remote references, even without coherent caches.
#[derive(Clone, Copy, Debug)]
pub struct YangAnderson;

shared! {
    /// The registers that the sides of [`YangAnderson`] share.
    pub struct Node {
        want: [Register<Option<usize>>; 2],
        /// The last to arrive, who loses a tie.
        tie: Register<Option<usize>>,
    }

    /// The word on which one process of [`YangAnderson`] waits.
    pub struct Local {
        spin: Register<u8>,
    }
}

/// The rival has said nothing yet.
const SILENT: u8 = 0;
/// The rival has written `tie`, which now tells who lost.
const TIED: u8 = 1;
/// The rival has left.
const GONE: u8 = 2;

impl TwoSided for YangAnderson {
    type Node = Node;
    type Local = Local;
}

// SAFETY: the last to write `tie` sees its rival's `want`, and waits until it acquires a write
// that the rival made after leaving.
unsafe impl<M: ReadWrite> TwoProcessLock<M> for YangAnderson {
    #[inline]
    fn lock(node: &Node, locals: impl Cells<Local>, side: Side, me: usize) {
        let spin = &locals[me].spin;
        M::write(&node.want[side], Some(me), Relaxed);
        // Whoever overwrites my `tie` must see my `want`.
        M::fence();
        M::write(&node.tie, Some(me), Relaxed);
        // A rival whose late `GONE` lands after my reset must write `tie` after me on its return.
        M::fence();
        M::doorway();
        M::write(spin, SILENT, Relaxed);
        // If the reset erases a signal, I must read what the rival wrote before signalling.
        M::fence();
        let Some(rival) = M::read(&node.want[side.other()], Acquire) else { return };
        let came_last = || M::read(&node.tie, Acquire) == Some(me);
        if came_last() {
            if M::read(&locals[rival].spin, Acquire) == SILENT {
                signal::<M>(&locals[rival], TIED);
            }
            M::wait_until(Bell::of(spin), || M::read(spin, Acquire) != SILENT);
            if came_last() {
                M::wait_until(Bell::of(spin), || M::read(spin, Acquire) == GONE);
            }
        }
    }

    #[inline]
    fn unlock(node: &Node, locals: impl Cells<Local>, side: Side, me: usize) {
        M::write(&node.want[side], None, Release);
        // Either a newcomer sees my `want` clear, or I see its `tie` and signal it.
        M::fence();
        if let Some(rival) = M::read(&node.tie, Acquire).filter(|&last| last != me) {
            signal::<M>(&locals[rival], GONE);
        }
    }
}

/// The caller's last fence is the release that the rival acquires.
#[inline]
fn signal<M: ReadWrite>(rival: &Local, news: u8) {
    M::write(&rival.spin, news, Relaxed);
    M::ring(Bell::of(&rival.spin));
}
