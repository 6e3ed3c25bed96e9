//! The try that every lock of reads and writes allows: show myself, and see that I am alone.

use locks_primitives::ReadWrite;

/// Calls `show`, and says whether all the other processes are idle after that. If they are not, it
/// calls `hide`. `is_idle` must acquire.
#[inline]
pub(crate) fn show_alone<M: ReadWrite>(
    (me, n): (usize, usize),
    is_idle: impl Fn(usize) -> bool,
    show: impl FnOnce(),
    hide: impl FnOnce(),
) -> bool {
    let is_alone = || (0..n).all(|j| j == me || is_idle(j));
    // Looking first keeps a run of tries from holding up a process that waits.
    if !is_alone() {
        return false;
    }
    show();
    // Whoever I find idle must see me when it comes.
    M::fence();
    let is_alone = is_alone();
    if !is_alone {
        hide();
    }
    is_alone
}
