//! Arrays that fill from the start, so that only the pages in use take memory.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

/// Adds a word to a hash.
#[inline]
pub fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// A hash of `seed` and then `words`.
#[inline]
pub fn hash(seed: u64, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(mix(0, seed), mix)
}

/// A hash of `seed` and then `bytes`.
#[inline]
pub fn hash_bytes(seed: u64, bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let last = rest.iter().fold(1, |word, &byte| word << 8 | u64::from(byte));
    hash(seed, words.iter().map(|&word| u64::from_le_bytes(word)).chain([last]))
}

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

    /// How many entries have been handed out.
    #[inline]
    pub fn claimed(&self) -> usize {
        (self.last.load(Relaxed) as usize).min(N - 1)
    }

    /// An entry. An id that is out of range wraps around.
    #[inline]
    pub fn get(&self, id: u32) -> &T {
        &self.entries[id as usize % N]
    }

    /// The id of one of its entries.
    pub(crate) fn id_of(&self, entry: &T) -> usize {
        (core::ptr::from_ref(entry).addr() - self.entries.as_ptr().addr()) / size_of::<T>()
    }

    /// The entries that have been handed out, with their ids.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (1..).zip(&self.entries[1..=self.claimed()])
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.last.load(Relaxed) as usize >= N
    }
}

/// An entry of an [`Interned`] table.
pub trait Entry {
    /// A hash of the fields that never change.
    fn digest(&self) -> u64;
}

/// A [`Table`] whose entries are found again by a key, which is a hash of their contents.
///
/// Nobody ever waits for a writer, which may have been killed.
#[repr(C)]
pub struct Interned<T, const N: usize, const SLOTS: usize> {
    /// Each is zero, or a key with an id in place of its low bits.
    index: [AtomicU64; SLOTS],
    /// Zero until the entry is filled, and then its digest, made odd.
    seals: [AtomicU64; N],
    /// One that lost a race for its key is left unused.
    entries: Table<T, N>,
}

const ID_BITS: u32 = 18;
/// The index is at most half full, so only a damaged one has a longer run.
const MOST_PROBES: usize = 128;

impl<T: Entry, const N: usize, const SLOTS: usize> Interned<T, N, SLOTS> {
    /// The id of the entry with this key. If it is new, `fill` writes it, unless its id would
    /// reach `limit`.
    #[inline]
    pub fn intern(&self, key: u64, limit: usize, fill: impl Fn(&T)) -> Option<u32> {
        const { assert!(N <= 1 << ID_BITS && 2 * N <= SLOTS) };
        let key = key >> ID_BITS;
        let mut filled = None;
        for probe in 0..MOST_PROBES {
            let slot = &self.index[(key as usize + probe) % SLOTS];
            let mut seen = slot.load(Acquire);
            if seen == 0 {
                let id = filled.or_else(|| self.make(limit, &fill))?;
                filled = Some(id);
                match slot.compare_exchange(0, key << ID_BITS | u64::from(id), AcqRel, Acquire) {
                    Ok(_) => return filled,
                    Err(winner) => seen = winner,
                }
            }
            if seen >> ID_BITS == key {
                return Some((seen % N as u64) as u32);
            }
        }
        None
    }

    #[cold]
    fn make(&self, limit: usize, fill: &dyn Fn(&T)) -> Option<u32> {
        let id = self.entries.claim(limit)?;
        fill(self.get(id));
        self.seal(id).store(self.get(id).digest() | 1, Release);
        Some(id)
    }

    fn seal(&self, id: u32) -> &AtomicU64 {
        &self.seals[id as usize % N]
    }

    /// An entry, as [`Table::get`] gives it.
    #[inline]
    pub fn get(&self, id: u32) -> &T {
        self.entries.get(id)
    }

    /// An entry, if it has been filled and not overwritten since.
    pub fn intact(&self, id: u32) -> Option<&T> {
        Some(self.get(id)).filter(|entry| self.seal(id).load(Acquire) == entry.digest() | 1)
    }

    /// The entries that have been filled, with their ids.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        self.entries.iter().filter(|&(id, _)| self.seal(id).load(Acquire) != 0)
    }

    pub(crate) fn is_damaged(&self) -> bool {
        self.entries.is_damaged() || self.iter().any(|(id, _)| self.intact(id).is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Entry for AtomicU64 {
        fn digest(&self) -> u64 {
            mix(0, self.load(Relaxed))
        }
    }

    #[test]
    fn colliding_keys_keep_their_entries_until_it_is_full_and_a_change_is_noticed() {
        let table = Interned::<AtomicU64, 4, 8> {
            index: Default::default(),
            seals: Default::default(),
            entries: Table { last: AtomicU32::new(0), entries: Default::default() },
        };
        let intern = |n: u64| table.intern((n * 8 + 7) << ID_BITS, 9, |it| it.store(n, Relaxed));
        let ids = [5, 6, 5, 7, 8, 6].map(intern);
        assert_eq!(ids, [Some(1), Some(2), Some(1), Some(3), None, Some(2)]);
        assert!(table.iter().map(|(_, entry)| entry.load(Relaxed)).eq([5, 6, 7]));
        assert!(!table.is_damaged());
        table.get(2).store(9, Relaxed);
        assert!(table.is_damaged() && table.intact(2).is_none() && table.intact(3).is_some());
    }
}
