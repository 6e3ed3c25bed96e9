//! Arrays that fill from the start, so that only the pages in use take memory.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use core::sync::atomic::{AtomicU32, AtomicU64};

/// Entries that are handed out in order and never taken back. Entry 0 is never handed out.
#[repr(C)]
pub struct Table<T, const N: usize> {
    last: AtomicU32,
    entries: [T; N],
}

impl<T, const N: usize> Table<T, N> {
    /// The id of a fresh entry, if there is one below `limit`.
    pub fn claim(&self, limit: usize) -> Option<u32> {
        let next = |last: u32| last.checked_add(1).filter(|&id| (id as usize) < limit.min(N));
        self.last.try_update(Relaxed, Relaxed, next).ok().map(|last| last + 1)
    }

    /// An entry. An id that is out of range wraps around.
    #[inline]
    pub fn get(&self, id: u32) -> &T {
        &self.entries[id as usize % N]
    }

    /// The entries that have been handed out, with their ids.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(&self.entries).skip(1).take(self.last.load(Relaxed) as usize)
    }
}

/// A [`Table`] whose entries are found again by a hash of their contents.
///
/// Nobody ever waits for a writer, which may have been killed.
#[repr(C)]
pub struct Interned<T, const N: usize, const SLOTS: usize> {
    /// Each is zero, or a hash with an id in place of its low 16 bits.
    index: [AtomicU64; SLOTS],
    /// The entries. One that lost a race for its hash is left unused.
    pub entries: Table<T, N>,
}

impl<T, const N: usize, const SLOTS: usize> Interned<T, N, SLOTS> {
    /// The id of the entry with this hash, which `fill` writes if it is new. `None` if it is full.
    pub fn intern(&self, hash: u64, fill: impl Fn(&T)) -> Option<u32> {
        const { assert!(N <= 1 << 16 && N < SLOTS) };
        let key = hash >> 16;
        let mut filled = None;
        for probe in 0..SLOTS {
            let slot = &self.index[(key as usize).wrapping_add(probe) % SLOTS];
            let mut seen = slot.load(Acquire);
            if seen == 0 {
                let id = filled
                    .or_else(|| self.entries.claim(N).inspect(|&id| fill(self.entries.get(id))))?;
                filled = Some(id);
                match slot.compare_exchange(0, key << 16 | u64::from(id), AcqRel, Acquire) {
                    Ok(_) => return filled,
                    Err(winner) => seen = winner,
                }
            }
            if seen >> 16 == key {
                return Some(u32::from(seen as u16));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colliding_hashes_keep_their_entries_until_it_is_full() {
        let table = Interned::<AtomicU64, 4, 8> {
            index: Default::default(),
            entries: Table { last: AtomicU32::new(0), entries: Default::default() },
        };
        let intern = |n: u64| table.intern((n * 8 + 7) << 16, |entry| entry.store(n, Relaxed));
        let ids = [5, 6, 5, 7, 8, 6].map(intern);
        assert_eq!(ids, [Some(1), Some(2), Some(1), Some(3), None, Some(2)]);
        assert!(table.entries.iter().map(|(_, entry)| entry.load(Relaxed)).eq([5, 6, 7]));
    }
}
