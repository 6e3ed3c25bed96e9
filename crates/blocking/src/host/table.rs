//! The lot's table. It is static, so the first wait can come from inside `malloc`.

use locks_primitives::{Register, Shared};

use crate::lot::Bucket;

/// The length of every table that is indexed by [`slot`].
pub const SLOTS: usize = 1024;

#[repr(align(64))]
struct Line(Bucket);

static BUCKETS: [Line; SLOTS] = [const { Line(Bucket::INIT) }; SLOTS];

/// Apart from the buckets and dense, because every unlock reads it.
static ATTENTION: [Register<usize>; SLOTS] = Shared::INIT;

/// Fibonacci hashing, which spreads the evenly spaced addresses of an array.
#[inline]
pub fn slot(key: usize) -> usize {
    ((key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2())) as usize
}

#[inline]
pub fn bucket(key: usize) -> &'static Bucket {
    &BUCKETS[slot(key)].0
}

#[inline]
pub fn attention(key: usize) -> &'static Register<usize> {
    &ATTENTION[slot(key)]
}

/// Forgets every waiter. No other thread may be using a bucket.
#[cfg(target_os = "linux")]
pub fn clear() {
    for (Line(bucket), attention) in BUCKETS.iter().zip(&ATTENTION) {
        bucket.clear::<locks_primitives::Spin>(attention);
    }
}
