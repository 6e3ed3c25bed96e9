//! Robust, priority and process-shared mutexes, whose bytes are glibc's.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use locks_pthread::Mutex;

use crate::local;

const SLOTS: usize = 1 << 14;
const PROBES: usize = 16;

/// Addresses, each with the tag of whichever mutex is there. A slot is never given up.
static TAGS: [(AtomicUsize, AtomicU32); SLOTS] =
    [const { (AtomicUsize::new(0), AtomicU32::new(0)) }; SLOTS];

/// The word that holds the mutex's tag, if there is room for one.
pub fn tag_word(mutex: &Mutex) -> Option<&'static AtomicU32> {
    let address = ptr::from_ref(mutex).addr();
    let home = crate::sys::mix(0, address as u64) as usize % SLOTS;
    (0..PROBES).map(|probe| &TAGS[(home + probe) % SLOTS]).find_map(|(key, word)| {
        let claim = |seen| (seen == 0).then_some(address);
        key.try_update(Relaxed, Relaxed, claim)
            .err()
            .is_none_or(|seen| seen == address)
            .then_some(word)
    })
}

/// `__lock`, `__count` and `__owner`, which static initialisers and debuggers have fixed in place.
fn words(mutex: &Mutex) -> &[AtomicU32; 3] {
    // SAFETY: the mutex is longer than that and as aligned, and all its fields are atomic.
    unsafe { &*ptr::from_ref(mutex).cast() }
}

/// Whether another thread held it a moment ago. Trying it would not do: glibc's `trylock` leaves
/// a robust mutex that is not recoverable locked.
pub fn is_held_by_another(mutex: &Mutex) -> bool {
    let owner = words(mutex)[2].load(Relaxed);
    owner != 0 && local::current().is_some_and(|me| me.local.id.get() != owner)
}

/// Whether it is glibc's, and its owner has locked it more than once.
pub fn is_nested(mutex: &Mutex) -> bool {
    !mutex.is_ours() && words(mutex)[1].load(Relaxed) > 1
}
