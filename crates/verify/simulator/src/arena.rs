//! The memory of a run's shipped objects. They lie at fixed distances from its start, so the side
//! tables can hash those, and a run does not depend on where the memory was mapped.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::NonNull;

use locks_blocking::internal::Tables;
use locks_primitives::{Padded, Shared};
use memmap2::{MmapOptions, MmapRaw};

thread_local! {
    /// The start of this thread's arena, which is its tables.
    static START: Cell<Option<NonNull<Tables>>> = const { Cell::new(None) };
}

/// Zeroed memory that is handed out in order. A real thread has one at a time.
pub(crate) struct Arena {
    memory: MmapRaw,
    used: Cell<usize>,
}

impl Arena {
    /// An arena with the tables, and room for `bytes` more. Only what is used costs memory.
    pub fn new(bytes: usize) -> Result<Arena, String> {
        let bytes = size_of::<Tables>() + bytes;
        let memory = MmapOptions::new().len(bytes).no_reserve_swap().map_anon();
        let memory = memory.map_err(|error| format!("cannot map {bytes} bytes: {error}"))?.into();
        let arena = Arena { memory, used: Cell::new(0) };
        START.set(Some(arena.allocate(Layout::new::<Tables>()).cast()));
        Ok(arena)
    }

    pub fn allocate(&self, layout: Layout) -> NonNull<u8> {
        let offset = self.used.get().next_multiple_of(layout.align());
        self.used.set(offset + layout.size());
        assert!(self.used.get() <= self.memory.len(), "the arena was made large enough");
        NonNull::new(self.memory.as_mut_ptr().wrapping_add(offset)).expect("it is mapped")
    }

    /// So many groups of registers, each on cache lines of its own.
    pub fn several<S: Shared>(&self, count: usize) -> &[Padded<S>] {
        let start = self.allocate(Layout::array::<Padded<S>>(count).expect("counts are small"));
        // SAFETY: the memory is new, aligned and zeroed, which is how shared groups begin.
        unsafe { NonNull::slice_from_raw_parts(start.cast(), count).as_ref() }
    }

    pub fn one<S: Shared>(&self) -> &S {
        &self.several(1)[0]
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        START.set(None);
    }
}

fn start() -> NonNull<Tables> {
    START.get().expect("a run of shipped locks has an arena")
}

/// The tables of the run. Only its threads may ask.
pub(crate) fn tables() -> &'static Tables {
    // SAFETY: tables begin as zeros. The arena outlives the run's threads, and they keep no
    // reference anywhere but on their stacks.
    unsafe { start().as_ref() }
}

/// An address as its distance from the arena's start. A smaller number is no address, and is kept.
pub(crate) fn offset_of(key: usize) -> usize {
    key.checked_sub(start().addr().get()).unwrap_or(key)
}
