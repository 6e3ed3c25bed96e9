//! This process's link to the command's memory.

use std::ffi::CStr;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};

use locks_blocking::internal::rough_now;
use locks_profile_layout::{MAGIC, Region, VARIABLE};

use crate::sys;

static REGION: AtomicPtr<Region> = AtomicPtr::new(ptr::null_mut());
/// There is no region: the command has ended, or cannot be reached. The mutexes still work.
static ABSENT: AtomicBool = AtomicBool::new(false);

const SIZE: usize = size_of::<Region>();

/// Maps the region before `main` can change its user or root directory, or close descriptors.
#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn start() {
        region();
        crate::local::exit_key();
        crate::modules::program();
    }
    start
};

/// The command's memory.
#[inline]
pub fn region() -> Option<&'static Region> {
    // SAFETY: the pointer is null, or to a mapping that stays and in which any bytes are valid.
    unsafe { REGION.load(Acquire).as_ref() }.or_else(attach)
}

/// The time, on a clock that all the processes share.
#[inline]
pub fn now(region: &Region) -> u64 {
    region.header.nanos(rough_now())
}

#[cold]
#[inline(never)]
fn attach() -> Option<&'static Region> {
    if ABSENT.load(Relaxed) {
        return None;
    }
    let Some(mapped) = map() else {
        ABSENT.store(true, Relaxed);
        return None;
    };
    // SAFETY: the mapping has a region's size, and any bytes are valid.
    let fresh = unsafe { &*mapped };
    let fits = fresh.header.magic.get() == MAGIC;
    if fits && REGION.load(Acquire).is_null() {
        // Any thread with this id belonged to the program that this one replaced.
        fresh.retire_process(sys::process_id(), now(fresh));
        if REGION.compare_exchange(ptr::null_mut(), mapped, AcqRel, Acquire).is_ok() {
            fresh.header.totals.programs.add(1);
            return Some(fresh);
        }
    }
    // SAFETY: the mapping was not published.
    unsafe { sys::call(libc::SYS_munmap, [mapped as usize, SIZE]) };
    ABSENT.store(!fits, Relaxed);
    region()
}

fn map() -> Option<*mut Region> {
    let value = locks_pthread::interpose::variable(VARIABLE)?;
    // SAFETY: the value is the end of a C string in the environment.
    let path = unsafe { CStr::from_ptr(value.as_ptr().cast()) };
    // The path is a descriptor of the command's. Once that has ended it may name anything.
    let status = sys::stat(path)?;
    if status.st_mode & libc::S_IFMT != libc::S_IFREG || status.st_size != SIZE as i64 {
        return None;
    }
    let flags = (libc::O_RDWR | libc::O_CLOEXEC) as usize;
    let access = (libc::PROT_READ | libc::PROT_WRITE) as usize;
    // SAFETY: the path is a C string, and the other calls concern what these have just made.
    unsafe {
        let file =
            sys::call(libc::SYS_openat, [libc::AT_FDCWD as usize, path.as_ptr() as usize, flags])?;
        let mapped = sys::call(libc::SYS_mmap, [0, SIZE, access, libc::MAP_SHARED as usize, file]);
        sys::call(libc::SYS_close, [file]);
        sys::call(libc::SYS_madvise, [mapped?, SIZE, libc::MADV_DONTDUMP as usize]);
        mapped.map(ptr::with_exposed_provenance_mut)
    }
}

/// A number that no other process has, and that changes with each fork and exec.
pub fn number(region: &Region, generation: u32) -> u32 {
    /// The fork generation, above the number that was drawn for it.
    static KNOWN: AtomicU64 = AtomicU64::new(0);
    let totals = &region.header.totals;
    let draw = |known: u64| {
        let stale = known >> 32 != u64::from(generation);
        stale.then(|| u64::from(generation) << 32 | u64::from(totals.last_number.add(1) as u32))
    };
    if KNOWN.try_update(Relaxed, Relaxed, draw).is_ok() {
        totals.processes.add(1);
    }
    KNOWN.load(Relaxed) as u32
}
