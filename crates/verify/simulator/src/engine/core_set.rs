//! A set of cores.

use std::ops::Range;

use super::CoreId;
use crate::machine::{MAX_CORES, Place};

#[derive(Clone, Copy, Default)]
pub(super) struct CoreSet {
    /// Bit i is set if word i is not zero.
    used: u16,
    words: [u64; MAX_CORES / 64],
}

fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

impl CoreSet {
    #[inline]
    pub fn contains(&self, core: CoreId) -> bool {
        self.words[core / 64] >> (core % 64) & 1 == 1
    }

    #[inline]
    pub fn is_only(&self, core: CoreId) -> bool {
        self.used == 1 << (core / 64) && self.words[core / 64] == 1 << (core % 64)
    }

    #[inline]
    pub fn set(&mut self, core: CoreId, member: bool) {
        let (index, bit) = (core / 64, core % 64);
        self.words[index] = self.words[index] & !(1 << bit) | u64::from(member) << bit;
        self.used = self.used & !(1 << index) | u16::from(self.words[index] != 0) << index;
    }

    #[inline]
    pub fn clear(&mut self) {
        ones(std::mem::take(&mut self.used).into()).for_each(|index| self.words[index] = 0);
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = CoreId> {
        ones(self.used.into()).flat_map(|i| ones(self.words[i]).map(move |bit| 64 * i + bit))
    }

    /// The lowest member in `cores`.
    #[inline]
    pub fn first_in(&self, cores: Range<CoreId>) -> Option<CoreId> {
        let index = cores.start / 64;
        let here = self.words.get(index)? >> (cores.start % 64);
        let first = ones(here).next().map(|bit| cores.start + bit).or_else(|| {
            let later = index + 1 + ones(u64::from(self.used) >> (index + 1)).next()?;
            Some(64 * later + self.words[later].trailing_zeros() as usize)
        });
        first.filter(|&core| core < cores.end)
    }

    #[inline]
    pub fn any_outside(&self, cores: &Range<CoreId>) -> bool {
        self.first_in(0..cores.start).is_some() || self.first_in(cores.end..MAX_CORES).is_some()
    }

    /// A member that is as near as any to a core at `place`.
    #[inline]
    pub fn nearest(&self, place: &Place) -> Option<CoreId> {
        let rings = [place.cluster.clone(), place.socket.clone(), 0..MAX_CORES];
        rings.into_iter().find_map(|cores| self.first_in(cores))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_agrees_with_a_plain_set() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut set, mut plain) = (CoreSet::default(), BTreeSet::new());
        for round in 0..5000 {
            let (core, member) = (random.usize(..MAX_CORES / 31) * 31, random.u8(..4) == 0);
            set.set(core, member);
            _ = if member { plain.insert(core) } else { plain.remove(&core) };
            let start = random.usize(..=MAX_CORES);
            let cores = start..random.usize(start..=MAX_CORES);
            assert!(set.iter().eq(plain.iter().copied()));
            assert_eq!(set.is_only(core), plain.iter().eq([&core]));
            assert_eq!(set.first_in(cores.clone()), plain.range(cores.clone()).next().copied());
            assert_eq!(set.any_outside(&cores), plain.iter().any(|core| !cores.contains(core)));
            if round % 50 == 0 {
                set.clear();
                plain.clear();
            }
        }
    }
}
