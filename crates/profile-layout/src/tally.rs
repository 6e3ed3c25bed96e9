//! The counts that are kept for a mutex.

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

#[inline]
fn bucket(nanos: u64) -> usize {
    let bits = u64::BITS - (nanos / FIRST_LIMIT).leading_zeros();
    (bits.div_ceil(2) as usize).min(BUCKETS - 1)
}

/// What threads have done with a mutex.
#[derive(Default)]
#[repr(C)]
pub struct Tally {
    /// Lock calls that succeeded.
    pub acquisitions: Count,
    /// The time spent waiting for it.
    pub wait_time: Count,
    /// The longest wait.
    pub longest_wait: Count,
    /// All the waits, by length.
    pub histogram: [Count; BUCKETS],
    /// The waits among them that ended without the mutex.
    pub failed_waits: Count,
    /// Waits on condition variables, for which it was given up.
    pub cond_waits: Count,
    /// Their time, until the signal.
    pub cond_time: Count,
}

impl Tally {
    /// Counts a wait, with [`Count::bump`] or [`Count::add`].
    #[inline]
    pub fn note_wait(&self, nanos: u64, acquired: bool, add: impl Fn(&Count, u64) -> u64) {
        add(&self.wait_time, nanos);
        add(&self.histogram[bucket(nanos)], 1);
        self.longest_wait.raise(nanos);
        if !acquired {
            add(&self.failed_waits, 1);
        }
    }

    /// Counts a wait on a condition variable.
    pub fn note_cond_wait(&self, nanos: u64) {
        self.cond_waits.add(1);
        self.cond_time.add(nanos);
    }

    fn sums(&self) -> impl Iterator<Item = &Count> {
        let Tally { acquisitions, wait_time, failed_waits, cond_waits, cond_time, .. } = self;
        [acquisitions, wait_time, failed_waits, cond_waits, cond_time]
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
