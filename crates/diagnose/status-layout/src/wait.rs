//! What a thread waits for, written on its own stack.
//!
//! The kernel tells only the address that a thread sleeps on, and under most locks that is not the
//! object's. A record on the stack needs no thread-local storage, and nothing after a fork.

use core::ptr;

const MAGIC: u64 = u64::from_le_bytes(*b"lockWt01");

/// The kind of wait. The numbers are part of the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Awaited {
    /// A mutex with the layout of `pthread_mutex_t`.
    Mutex = 1,
    /// A signal on a condition variable.
    Condition = 2,
    /// A read-write lock, to read.
    Read = 3,
    /// A read-write lock, to write.
    Write = 4,
    /// A semaphore.
    Semaphore = 5,
    /// A barrier.
    Barrier = 6,
    /// A spin lock.
    SpinLock = 7,
}

/// A wait in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitRecord {
    /// What kind of wait it is.
    pub awaited: Awaited,
    /// The address of the object.
    pub object: u64,
    /// Whether the caller gave a deadline. The library's own timers do not count.
    pub timed: bool,
}

impl WaitRecord {
    /// The size of a record, in 64-bit words.
    pub const WORDS: usize = 3;

    /// The first word depends on the record's address, so that a copy elsewhere is no record.
    #[inline(always)]
    fn encode(self, address: u64) -> [u64; Self::WORDS] {
        [MAGIC ^ address, self.object, self.awaited as u64 | u64::from(self.timed) << 8]
    }

    /// The record in `words`, which were read at `address`, if they hold one.
    pub fn decode(address: u64, [magic, object, details]: [u64; Self::WORDS]) -> Option<Self> {
        use Awaited::*;
        if magic != MAGIC ^ address {
            return None;
        }
        let all = [Mutex, Condition, Read, Write, Semaphore, Barrier, SpinLock];
        let awaited = all.into_iter().find(|&awaited| awaited as u64 == details & 0xff)?;
        Some(WaitRecord { awaited, object, timed: details & 1 << 8 != 0 })
    }
}

/// Runs `wait`, which is all the waiting for `object`, with a record of it on the stack.
///
/// It costs four stores, and has no destructor, so a cancellation may unwind through it.
#[inline(always)]
pub fn waiting<T: ?Sized, R>(
    awaited: Awaited,
    object: &T,
    timed: bool,
    wait: impl FnOnce() -> R,
) -> R {
    let object = ptr::from_ref(object).addr() as u64;
    let mut words = core::mem::MaybeUninit::<[u64; WaitRecord::WORDS]>::uninit();
    let place = words.as_mut_ptr();
    // SAFETY: `place` is a local variable. The writes are volatile since only another process
    // reads them.
    unsafe {
        place.write_volatile(WaitRecord { awaited, object, timed }.encode(place.addr() as u64));
    }
    let result = wait();
    // SAFETY: as above.
    unsafe { place.cast::<u64>().write_volatile(0) };
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_one_only_at_its_own_address() {
        let record = WaitRecord { awaited: Awaited::Write, object: 0x7f00_1000, timed: true };
        assert_eq!(WaitRecord::decode(0x5000, record.encode(0x5000)), Some(record));
        assert_eq!(WaitRecord::decode(0x5008, record.encode(0x5000)), None);
    }
}
