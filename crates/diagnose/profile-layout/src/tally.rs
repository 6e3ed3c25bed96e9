//! The counts that are kept for a lock.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

/// A number that orders nothing, and wraps.
#[derive(Default)]
#[repr(transparent)]
pub struct Count(AtomicU64);

impl Count {
    /// Zero.
    pub const fn new() -> Count {
        Count(AtomicU64::new(0))
    }

    /// Its value.
    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Replaces its value.
    #[inline]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    /// Adds with a plain store, for a count with one writer at a time, and gives the sum.
    #[inline]
    pub fn bump(&self, amount: u64) -> u64 {
        let sum = self.get().wrapping_add(amount);
        self.set(sum);
        sum
    }

    /// Adds in one atomic step, and gives the sum.
    #[inline]
    pub fn add(&self, amount: u64) -> u64 {
        self.0.fetch_add(amount, Relaxed).wrapping_add(amount)
    }

    /// Stores `bytes` in `words`, which are zeros, as far as they fit.
    pub fn pack(words: &[Count], bytes: &[u8]) {
        for (word, part) in words.iter().zip(bytes.chunks(8)) {
            word.set(part.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
    }

    /// The bytes that [`pack`](Self::pack) stored, and the zeros after them.
    pub fn unpack(words: &[Count]) -> impl Iterator<Item = u8> {
        words.iter().flat_map(|word| word.get().to_le_bytes())
    }

    /// Sets these bits, in one atomic step.
    pub fn include(&self, bits: u64) {
        self.0.fetch_or(bits, Relaxed);
    }

    /// Makes it at least `value`.
    #[inline]
    pub fn raise(&self, value: u64) {
        if value > self.get() {
            self.0.fetch_max(value, Relaxed);
        }
    }
}

/// The buckets in a histogram of waits.
pub const BUCKETS: usize = 13;

const FIRST_LIMIT: u64 = 250;

/// The waits in a bucket are shorter than this, and no shorter than a quarter of it. The last
/// bucket has no limit.
pub fn bucket_limit(bucket: usize) -> Option<u64> {
    (bucket < BUCKETS - 1).then(|| FIRST_LIMIT << (2 * bucket))
}

/// The bucket for a wait of this length.
#[inline]
pub fn bucket(nanos: u64) -> usize {
    let bits = u64::BITS - (nanos / FIRST_LIMIT).leading_zeros();
    (bits.div_ceil(2) as usize).min(BUCKETS - 1)
}

/// What threads have done with a group of locks.
#[derive(Default)]
#[repr(C)]
pub struct Tally {
    /// Calls that took one of them.
    pub acquisitions: Count,
    /// Those that only took it for reading.
    pub reads: Count,
    /// The time spent waiting.
    pub wait_time: Count,
    /// The longest wait.
    pub longest_wait: Count,
    /// All the waits, by length.
    pub histogram: [Count; BUCKETS],
    /// The waits among them that ended without success.
    pub failed_waits: Count,
    /// Their time.
    pub failed_time: Count,
}

impl Tally {
    /// Counts a wait, with [`Count::bump`] or [`Count::add`].
    #[inline]
    pub fn note_wait(&self, nanos: u64, succeeded: bool, add: impl Fn(&Count, u64) -> u64) {
        add(&self.wait_time, nanos);
        add(&self.histogram[bucket(nanos)], 1);
        self.longest_wait.raise(nanos);
        if !succeeded {
            add(&self.failed_waits, 1);
            add(&self.failed_time, nanos);
        }
    }

    fn sums(&self) -> impl Iterator<Item = &Count> {
        let Tally { acquisitions, reads, wait_time, failed_waits, failed_time, .. } = self;
        [acquisitions, reads, wait_time, failed_waits, failed_time]
            .into_iter()
            .chain(&self.histogram)
    }

    /// Adds `other` to it.
    pub fn absorb(&self, other: &Tally) {
        for (sum, part) in self.sums().zip(other.sums()).filter(|(_, part)| part.get() != 0) {
            sum.add(part.get());
        }
        self.longest_wait.raise(other.longest_wait.get());
    }

    pub(crate) fn clear(&self) {
        self.sums().chain([&self.longest_wait]).for_each(|count| count.set(0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_the_first_value_of_the_next_bucket() {
        for index in 0..BUCKETS - 1 {
            let limit = bucket_limit(index).unwrap();
            assert_eq!((bucket(limit - 1), bucket(limit)), (index, index + 1));
        }
        assert_eq!((bucket(0), bucket(u64::MAX)), (0, BUCKETS - 1));
    }
}
