//! What the locks that are built on a flag for each side have in common.

use locks_primitives::{Acquire, Bell, ReadWrite, Register, Relaxed, Release, Side};

/// Raises this side's flag, and keeps it up if the other's is down. Otherwise it lowers it again,
/// and rings `bell`.
#[inline]
pub(crate) fn raise_alone<M: ReadWrite>(
    flags: &[Register<bool>; 2],
    side: Side,
    bell: Bell,
) -> bool {
    // Looking first keeps a run of tries from holding up a side that waits.
    if M::read(&flags[side.other()], Relaxed) {
        return false;
    }
    M::write(&flags[side], true, Relaxed);
    // My flag must be visible before I read theirs.
    M::fence();
    let is_alone = !M::read(&flags[side.other()], Acquire);
    if !is_alone {
        M::write(&flags[side], false, Release);
        M::ring(bell);
    }
    is_alone
}
