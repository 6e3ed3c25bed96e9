//! The holder's watch over the first in line.
//!
//! That waiter asks for its hand-over itself, but only if it runs. The scheduler may have woken it
//! on the holder's own core, to wait there for a whole time slice. While waiters stand back, such
//! slices would make the threads' shares uneven, so the holder hands over unasked. While threads run
//! in parallel it does not, as that would stop them all.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use locks_primitives::Spin;

use super::latch::{about_to_block, is_left_to_one};
use crate::host::clock::{PATIENCE, rough_now};
use crate::host::table::{SLOTS, bucket, slot};

/// The oldest waiter of each bucket, and when a holder first saw it there.
static WATCHED: [(AtomicUsize, AtomicU64); SLOTS] =
    [const { (AtomicUsize::new(0), AtomicU64::new(0)) }; SLOTS];

/// Whether to hand the latch at this address over unasked. A wrong yes costs only time.
pub fn first_is_late(latch: usize) -> bool {
    if !is_left_to_one(latch) {
        return false;
    }
    let (oldest, (watched, since)) = (bucket(latch).oldest::<Spin>(), &WATCHED[slot(latch)]);
    if watched.load(Relaxed) != oldest {
        watched.store(oldest, Relaxed);
        since.store(rough_now(), Relaxed);
        return false;
    }
    let late = oldest != 0 && rough_now().wrapping_sub(since.load(Relaxed)) > PATIENCE;
    if late {
        watched.store(0, Relaxed);
        about_to_block(latch);
    }
    late
}
