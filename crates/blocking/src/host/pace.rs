//! How long and how eagerly to spin for a latch. Nothing here bears on correctness.

use std::hint::spin_loop;

use locks_primitives::{Latch, Rank};

use super::clock::rough_now;

pub fn compete(_latch: &Latch, _rank: Rank, mut attempt: impl FnMut() -> bool) {
    let start = rough_now();
    let mut gap = 100;
    let mut next = start;
    while next - start < 8_000 && !attempt() {
        next += gap;
        gap *= 2;
        while next.wrapping_sub(rough_now()) <= gap {
            spin_loop();
        }
    }
}

/// Says that the caller, who has just unlocked the mutex at this address, will not be back soon.
#[inline]
pub fn about_to_block(_latch: usize) {}
