//! Notices that the process is a forked child.
//!
//! A `pthread_atfork` handler would not do: other libraries' handlers run before ours, and `_Fork`
//! and `clone` run none. So the generation is kept on a page that the kernel wipes in a child. Where
//! it cannot, every call compares the process id.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use super::sys::{self, keeping_errno};
use super::{Kernel, Native};

#[repr(C)]
struct Page {
    /// Zero until this process has been noticed, and for ever on a page that is never wiped.
    generation: AtomicU32,
    /// The process that has been noticed.
    process: AtomicU32,
}

static UNMAPPED: Page = Page { generation: AtomicU32::new(0), process: AtomicU32::new(0) };
static NEVER_WIPED: Page = Page { generation: AtomicU32::new(0), process: AtomicU32::new(0) };
static PAGE: AtomicPtr<Page> = AtomicPtr::new((&raw const UNMAPPED).cast_mut());

/// The generation of the last process to be noticed, which a child inherits.
static LATEST: AtomicU32 = AtomicU32::new(0);

#[inline]
fn page() -> &'static Page {
    // SAFETY: the pointer is to a static or to a zeroed mapping that stays.
    unsafe { &*PAGE.load(Acquire) }
}

/// A number, never zero, that is greater in a child than in its parent.
#[inline]
pub fn generation() -> u32 {
    match page().generation.load(Acquire) {
        0 => keeping_errno(notice),
        generation => generation,
    }
}

#[cold]
#[inline(never)]
fn notice() -> u32 {
    if ptr::eq(page(), &UNMAPPED) {
        choose_page();
    }
    let page = page();
    let wiped = !ptr::eq(page, &NEVER_WIPED);
    let me = if wiped { 1 } else { std::process::id() };
    once_for(me, &page.process, || {
        let parent = LATEST.fetch_add(1, Relaxed);
        if wiped {
            page.generation.store(parent + 1, Release);
        }
    });
    LATEST.load(Relaxed)
}

/// Has one thread of the process that is numbered `process` run `set_up`, while the others wait.
/// `done` then holds that number. A set-up that a fork cut short does not hold up the child.
#[inline]
pub fn once_for(process: u32, done: &AtomicU32, set_up: impl Fn()) {
    const BUSY: u32 = 1 << 31;
    loop {
        let seen = done.load(Acquire);
        if seen == process {
            return;
        } else if seen == process | BUSY {
            Native::nap(20_000);
        } else if done.compare_exchange(seen, process | BUSY, Acquire, Relaxed).is_ok() {
            set_up();
            done.store(process, Release);
        }
    }
}

fn choose_page() {
    const SIZE: usize = size_of::<Page>();
    // SAFETY: these calls touch nothing but a new mapping, which is unmapped only if unpublished.
    unsafe {
        let mapped = sys::map(SIZE).map_or(libc::MAP_FAILED, |page| page.as_ptr().cast());
        // An emulator that accepts nonsense is ignoring all advice.
        let works = mapped != libc::MAP_FAILED
            && libc::madvise(mapped, SIZE, -1) != 0
            && libc::madvise(mapped, SIZE, libc::MADV_WIPEONFORK) == 0;
        let chosen = if works { mapped.cast() } else { (&raw const NEVER_WIPED).cast_mut() };
        let unmapped = (&raw const UNMAPPED).cast_mut();
        let won = PAGE.compare_exchange(unmapped, chosen, AcqRel, Acquire).is_ok();
        if mapped != libc::MAP_FAILED && !(works && won) {
            libc::munmap(mapped, SIZE);
        }
    }
}
