//! The splitter of M. Moir and J. H. Anderson, "Wait-free algorithms for fast, long-lived renaming"
//! (1995), which is the heart of Lamport's fast mutex.

use locks_primitives::{ReadWrite, Register, Relaxed, Shared, shared, value_enum};

shared! {
    /// A one-shot, wait-free way to tell callers apart with two registers. It is not a lock.
    ///
    /// Of k callers at most one stops, at most k - 1 go left and at most k - 1 go right. So a lone
    /// caller stops, but under contention nobody need.
    ///
    /// ```
    /// use locks_compose::{Direction, Splitter};
    /// use locks_primitives::Spin;
    ///
    /// let splitter = Splitter::new();
    /// assert_eq!(splitter.split::<Spin>(0), Direction::Stop);
    /// assert_eq!(splitter.split::<Spin>(1), Direction::Right);
    /// ```
    pub struct Splitter {
        race: Register<usize>,
        /// Set when the door is shut.
        door: Register<bool>,
    }
}

value_enum! {
    /// Where a [`Splitter`] sends a caller.
    pub enum Direction {
        /// The caller won.
        Stop,
        /// The caller came through the door, and lost the race.
        Left,
        /// The caller found the door shut.
        Right,
    }
}

impl Splitter {
    /// A splitter that nobody has called.
    pub const fn new() -> Self {
        Self::INIT
    }

    /// Sends the caller on its way, in four steps at most. Each caller has its own `me`.
    #[inline]
    pub fn split<M: ReadWrite>(&self, me: usize) -> Direction {
        M::write(&self.race, me, Relaxed);
        // If I find the door open, whoever shuts it must see that I raced.
        M::fence();
        if M::read(&self.door, Relaxed) {
            return Direction::Right;
        }
        M::write(&self.door, true, Relaxed);
        // If I find that I raced last, whoever races later must see the door shut.
        M::fence();
        if M::read(&self.race, Relaxed) == me { Direction::Stop } else { Direction::Left }
    }
}

impl Default for Splitter {
    fn default() -> Self {
        Self::new()
    }
}
