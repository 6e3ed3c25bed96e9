//! Tickets that grow without bound, in a form that a checker can renumber.

use core::fmt;

use crate::Value;

/// A ticket, as the bakery draws them. It can be compared, copied, and followed by
/// [`timestamp_after`](crate::ReadWrite::timestamp_after).
///
/// Code that does nothing else with it behaves alike whatever the numbers are. So a checker can
/// renumber the timestamps in use, and covers every run in finitely many states. It finds them by
/// their codes, so keep one by itself or in an `Option`, and never packed with other values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(usize);

impl Timestamp {
    /// What a new register holds. It comes before all that are drawn.
    pub const ZERO: Timestamp = Timestamp(0);

    #[inline]
    pub(crate) fn next(self) -> Option<Timestamp> {
        self.0.checked_add(1).map(Timestamp)
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Value for Timestamp {
    type Word = usize;

    #[inline]
    fn encode(self) -> u64 {
        self.0.encode()
    }

    #[inline]
    fn decode(code: u64) -> Timestamp {
        Timestamp(usize::decode(code))
    }
}
