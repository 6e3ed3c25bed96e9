//! Notices that the process is a forked child.
//!
//! A `pthread_atfork` handler would not do: other libraries' handlers run before ours, and `_Fork`
//! and `clone` run none. So the generation is kept on a page that the kernel wipes in a child. Where
//! it cannot, every call compares the process id.

use std::ffi::c_int;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use super::restrictions::Restriction::{Filter, OwnFilter};
use super::restrictions::any;
use super::system_call;
use crate::{Kernel, Native};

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
        0 => notice(),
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
    let mapped = if any([Filter, OwnFilter]) { None } else { super::map(SIZE) };
    // SAFETY: the advice touches nothing but the new mapping.
    let takes = |page: &NonNull<u8>, advice: c_int| unsafe {
        system_call(libc::SYS_madvise, [page.as_ptr() as usize, SIZE, advice as usize]).is_ok()
    };
    // An emulator that accepts nonsense is ignoring all advice.
    let wiped = mapped.filter(|page| !takes(page, -1) && takes(page, libc::MADV_WIPEONFORK));
    let chosen = wiped.map_or(NonNull::from(&NEVER_WIPED), NonNull::cast).as_ptr();
    let _ = PAGE.compare_exchange((&raw const UNMAPPED).cast_mut(), chosen, AcqRel, Acquire);
}
