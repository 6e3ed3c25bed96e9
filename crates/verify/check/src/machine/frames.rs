//! Tells whether a closure has written to what it borrows.
//!
//! Code that may be abandoned owns nothing on the heap. So all its variables are on the coroutine's
//! stack, in the frames above the loop that calls the closure, where nothing else changes meanwhile.

use std::hash::Hasher;

use rustc_hash::FxHasher;

/// The part of a coroutine's stack that the callers of a loop occupy.
#[derive(Clone, Copy)]
pub(super) struct Frames {
    start: usize,
    end: usize,
}

impl Frames {
    /// From a variable on the stack up to the stack's base.
    pub fn above(mark: &u64, base: usize) -> Frames {
        Frames { start: std::ptr::from_ref(mark).expose_provenance(), end: base }
    }

    pub fn fingerprint(self) -> u64 {
        let mut hasher = FxHasher::default();
        for address in (self.start..self.end).step_by(size_of::<u64>()) {
            let word = std::ptr::with_exposed_provenance::<u64>(address);
            // SAFETY: the address is aligned as `mark` is, and lies in the stack on which this runs.
            // That is a mapping which the kernel filled, so each word has a value, and the read is
            // volatile, so the compiler assumes nothing of whose it is.
            hasher.write_u64(unsafe { word.read_volatile() });
        }
        hasher.finish()
    }
}
