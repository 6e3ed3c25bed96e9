//! T. E. Anderson, "The performance of spin lock alternatives for shared-memory multiprocessors"
//! (1990).

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Fixed, Lock, Padded, ReadModifyWrite, Register,
    Relaxed, Release, shared,
};

/// Anderson's array lock: first come first served, and each waiter spins on its own slot of a ring.
#[derive(Clone, Copy, Debug)]
pub struct Anderson<const N: usize = 8>;

shared! {
    /// The counter of an [`Anderson`] lock.
    pub struct Header {
        last: Register<u32>,
    }

    /// Two slots of the ring, whose length is n rounded up to a power of two so that it divides
    /// the counter's range.
    pub struct Cell {
        flag: [Padded<Register<bool>>; 2],
    }
}

impl<const N: usize> Algorithm for Anderson<N> {
    type Header = Header;
    type Cell = Cell;
    type Token = u32;
    type Ids = Fixed<N>;
}

/// The slot of the ring that a count names.
#[inline]
fn slot_of(count: u32, cells: impl Cells<Cell>) -> u32 {
    count & (cells.count().next_power_of_two() as u32 - 1)
}

/// A slot's flag, and the value of it that means "go". Slot 0 must start that way, so its flag is
/// inverted.
#[inline]
fn flag_of(slot: u32, cells: &impl Cells<Cell>) -> (&Register<bool>, bool) {
    (&cells[slot as usize / 2].flag[slot as usize % 2], slot != 0)
}

// SAFETY: the at most n contenders have distinct slots, and only the holder releases the next.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Anderson<N> {
    #[inline]
    fn lock(lock: &Header, cells: impl Cells<Cell>, _: usize) -> u32 {
        // The ordering keeps me from reading the "go" of the previous lap.
        let slot = slot_of(M::fetch_increment(&lock.last, AcqRel), cells);
        M::doorway();
        let (flag, go) = flag_of(slot, &cells);
        M::wait_until(Bell::of(flag), || M::read(flag, Acquire) == go);
        M::write(flag, !go, Relaxed);
        slot
    }

    #[inline]
    fn unlock(_: &Header, cells: impl Cells<Cell>, _: usize, slot: u32) {
        let (flag, go) = flag_of(slot_of(slot + 1, cells), &cells);
        M::write(flag, go, Release);
        M::ring(Bell::of(flag));
    }
}
