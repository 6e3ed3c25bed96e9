//! Equal blocks of zeroed memory, known by number, that are recycled and never unmapped.
//!
//! It holds no lock, so a fork at any moment leaves it usable.

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use locks_blocking::internal::{Kernel, Native, map, system_call};
use locks_interpose::fatal;

/// Chunk k has the blocks from 2ᵏ up to 2ᵏ⁺¹, of which those below `FIRST` are not used.
const CHUNKS: usize = 24;
const FIRST: u32 = 32;

/// Every call must give the same `size`, a multiple of the blocks' alignment.
pub struct Blocks {
    chunks: [AtomicPtr<u8>; CHUNKS],
    made: AtomicU32,
    /// The top of a stack of free blocks, and above it a count of changes against the ABA problem.
    free: AtomicU64,
}

/// The first bytes of each block, which link the free ones.
pub type Link = AtomicU32;

impl Blocks {
    pub const fn new() -> Self {
        let chunks = [const { AtomicPtr::new(ptr::null_mut()) }; CHUNKS];
        Blocks { chunks, made: AtomicU32::new(0), free: AtomicU64::new(0) }
    }

    /// The memory of a block that has been taken at some time.
    #[inline]
    pub fn at(&self, block: u32, size: usize) -> NonNull<u8> {
        let chunk = block.ilog2();
        let base = self.chunks[chunk as usize].load(Acquire);
        let address = base.wrapping_add((block - (1 << chunk)) as usize * size);
        NonNull::new(address).filter(|_| !base.is_null()).unwrap_or_else(|| corrupt())
    }

    fn link(&self, block: u32, size: usize) -> &Link {
        // SAFETY: the block stays mapped, and its first bytes are only ever used as this.
        unsafe { self.at(block, size).cast().as_ref() }
    }

    /// A block as it was given back, or a zeroed one.
    pub fn take(&self, size: usize) -> u32 {
        self.pop(size).unwrap_or_else(|| self.make_or_await(size))
    }

    fn pop(&self, size: usize) -> Option<u32> {
        let popped = self.free.fetch_update(Acquire, Acquire, |top| {
            (top as u32 != 0).then(|| changed(top, self.link(top as u32, size).load(Relaxed)))
        });
        popped.ok().map(|top| top as u32)
    }

    pub fn give(&self, block: u32, size: usize) {
        let _ = self.free.fetch_update(Release, Relaxed, |top| {
            self.link(block, size).store(top as u32, Relaxed);
            Some(changed(top, block))
        });
    }

    /// Maps the first blocks, while the program still has memory and may ask for it.
    pub fn reserve(&self, size: usize) {
        self.map_chunk_of(FIRST, size);
    }

    /// Without memory for a new block, it waits for another mutex to be done with one. That may
    /// never happen, as the caller may be the thread that holds them all.
    #[cold]
    fn make_or_await(&self, size: usize) -> u32 {
        const NAP: u64 = 1_000_000;
        const MOST_NAPS: u32 = 30_000;
        let one_more = |made| self.map_chunk_of(FIRST + made, size).map(|()| made + 1);
        let attempt = |_| {
            let new = self.made.fetch_update(Relaxed, Relaxed, one_more).map(|made| FIRST + made);
            new.ok().or_else(|| {
                Native::nap(NAP);
                self.pop(size)
            })
        };
        (0..MOST_NAPS).find_map(attempt).unwrap_or_else(|| exhausted())
    }

    fn map_chunk_of(&self, block: u32, size: usize) -> Option<()> {
        let (chunk, bytes) = (self.chunks.get(block.ilog2() as usize)?, size << block.ilog2());
        if chunk.load(Acquire).is_null() {
            let memory = map(bytes)?.as_ptr();
            if chunk.compare_exchange(ptr::null_mut(), memory, AcqRel, Acquire).is_err() {
                // SAFETY: nobody else has seen the mapping.
                let _ = unsafe { system_call(libc::SYS_munmap, [memory as usize, bytes]) };
            }
        }
        Some(())
    }
}

fn changed(top: u64, block: u32) -> u64 {
    (top >> 32).wrapping_add(1) << 32 | u64::from(block)
}

fn exhausted() -> ! {
    fatal(format_args!("no memory for the lock of a contended mutex"))
}

fn corrupt() -> ! {
    fatal(format_args!("a mutex was used without being initialised, or has been overwritten"))
}
