//! This process's link to the region: a System V segment, which the command or else the process
//! itself has made. It has no name and needs no descriptor, only its user and root can attach it,
//! and it goes with the last process that has it.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use locks_blocking::internal::{Kernel, Native, rough_now};
use locks_interpose::settings::variable;
use locks_interpose::{Family, replaces, replaces_any};
use locks_profile_layout::{Count, Kind, MAGIC, READY, Region, Switch, VARIABLE};

use crate::{limits, sys};

static REGION: AtomicPtr<Region> = AtomicPtr::new(ptr::null_mut());
static SWITCH: AtomicPtr<Switch> = AtomicPtr::new((&raw const UNATTACHED).cast_mut());
/// Its mode becomes zero if there is to be no region: the command has ended, or cannot be reached.
static UNATTACHED: Switch = Switch::new(u32::MAX);

const SIZE: usize = size_of::<Region>();

/// Attaches the region before `main` can change its user, or fork.
#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn start() {
        let Some(region) = region() else { return };
        note_what_is_left_out(region);
        if !replaces_any() {
            // SAFETY: every call is forwarded, so only this function has used it.
            return unsafe { detach(region) };
        }
        crate::local::exit_key();
        // A loader that is run as the program has yet to learn the real one's name.
        if !crate::modules::is_run_by_loader() {
            crate::modules::program();
        }
    }
    start
};

fn note_what_is_left_out(region: &Region) {
    for (family, kind) in [
        (Family::Mutex, Kind::Mutex),
        (Family::RwLock, Kind::RwLock),
        (Family::Semaphore, Kind::Semaphore),
        (Family::Barrier, Kind::Barrier),
        (Family::SpinLock, Kind::SpinLock),
    ] {
        if !replaces(family) {
            region.header.left_out.include(1 << kind as u32);
        }
    }
}

/// The region, if it is attached already.
#[inline(always)]
pub fn mapped() -> Option<&'static Region> {
    // SAFETY: the pointer is null, or to a mapping that stays and in which any bytes are valid.
    unsafe { REGION.load(Acquire).as_ref() }
}

/// The region.
#[inline(always)]
pub fn region() -> Option<&'static Region> {
    mapped().or_else(attach)
}

/// What is being recorded, as the region's header has it.
#[inline(always)]
pub fn mode() -> u32 {
    region().map_or(0, |region| region.header.mode())
}

/// The [`mode`], or all ones before there is a region. It makes no call, so its caller may need no frame.
#[inline(always)]
pub fn quick_mode() -> u32 {
    switch().mode()
}

/// The region's [tick](Switch::tick).
#[inline(always)]
pub fn tick() -> u64 {
    switch().tick.get()
}

#[inline(always)]
fn switch() -> &'static Switch {
    // SAFETY: it points to a static, or into the region.
    unsafe { &*SWITCH.load(Acquire) }
}

/// True only if nothing is being recorded.
#[inline(always)]
pub fn is_idle() -> bool {
    quick_mode() == 0
}

/// The time, on a clock that all the processes share.
#[inline]
pub fn now() -> u64 {
    rough_now()
}

#[cold]
#[inline(never)]
fn attach() -> Option<&'static Region> {
    if UNATTACHED.mode() == 0 {
        return None;
    }
    let setting = variable(VARIABLE).and_then(|value| str::from_utf8(value).ok());
    let setting = setting.filter(|_| limits::allow_recording());
    let found = setting.and_then(|it| if it == READY { make() } else { open(it.parse().ok()?) });
    let Some(fresh) = found else {
        UNATTACHED.turn_off();
        return mapped();
    };
    crate::calls::OBSERVER.install();
    let pid = pid(Native::generation());
    if fresh.header.magic.get() == MAGIC && mapped().is_none() {
        // Any thread with this id belonged to the program that this one replaced.
        fresh.retire_processes(now(), |process| process == pid);
        let pointer = ptr::from_ref(fresh).cast_mut();
        if REGION.compare_exchange(ptr::null_mut(), pointer, AcqRel, Acquire).is_ok() {
            SWITCH.store(ptr::from_ref(&fresh.header.switch).cast_mut(), Release);
            fresh.header.totals.programs.add(1);
            let name = sys::name();
            let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
            fresh.note_start(pid, name, locks_kernel::environment().addr() as u64);
            return Some(fresh);
        }
    }
    // SAFETY: the mapping was not published.
    unsafe { sys::call(libc::SYS_shmdt, [ptr::from_ref(fresh).addr()]) };
    UNATTACHED.turn_off();
    mapped()
}

/// Stops recording for good, unless another thread or a parent that called `vfork` might be using the
/// region. Says whether its addresses are free.
pub fn leave() -> bool {
    let Some(region) = mapped() else { return true };
    let pid = pid(Native::generation());
    let is_alone = sys::is_only_thread() && sys::process_id() == pid;
    if is_alone {
        crate::local::retire();
        region.note_leaving(pid);
        // SAFETY: the only thread is here, and has just given up its slot.
        unsafe { detach(region) };
    }
    is_alone
}

/// # Safety
///
/// Nothing may refer to the region any more.
unsafe fn detach(region: *const Region) {
    UNATTACHED.turn_off();
    SWITCH.store((&raw const UNATTACHED).cast_mut(), Relaxed);
    REGION.store(ptr::null_mut(), Relaxed);
    // SAFETY: the caller's promise.
    unsafe { sys::call(libc::SYS_shmdt, [region.addr()]) };
}

/// A region of this program's own, which its forked children share.
fn make() -> Option<&'static Region> {
    let flags = (libc::IPC_CREAT | libc::SHM_NORESERVE | 0o600) as usize;
    // SAFETY: the calls take integers. A removed segment lasts for as long as it is attached.
    let region = unsafe {
        let id = sys::call(libc::SYS_shmget, [libc::IPC_PRIVATE as usize, SIZE, flags])?;
        let region = open(id);
        sys::call(libc::SYS_shmctl, [id, libc::IPC_RMID as usize]);
        region?
    };
    Count::pack(&region.header.lock, variable("LOCKS_LOCK").unwrap_or_default());
    region.header.magic.set(MAGIC);
    Some(region)
}

/// Attaches a segment, if it has a region's size. Once the command has ended, its id may be reused.
fn open(id: usize) -> Option<&'static Region> {
    // SAFETY: the status is integers and outlives the call, the kernel picks a free address, and
    // any bytes are a valid region.
    unsafe {
        let mut status: libc::shmid_ds = std::mem::zeroed();
        sys::call(libc::SYS_shmctl, [id, libc::IPC_STAT as usize, &raw mut status as usize])?;
        let start = (status.shm_segsz == SIZE).then(|| sys::call(libc::SYS_shmat, [id]))??;
        sys::call(libc::SYS_madvise, [start, SIZE, libc::MADV_DONTDUMP as usize]);
        ptr::with_exposed_provenance::<Region>(start).as_ref()
    }
}

/// A number that no other process has, and that changes with each fork and exec, and the process's
/// id.
pub fn identity(region: &Region, generation: u32) -> (u32, u32) {
    /// The fork generation, above the number that was drawn for it.
    static KNOWN: AtomicU64 = AtomicU64::new(0);
    let pid = pid(generation);
    let totals = &region.header.totals;
    let draw = |known: u64| {
        let stale = known >> 32 != u64::from(generation);
        stale.then(|| u64::from(generation) << 32 | u64::from(totals.last_number.add(1) as u32))
    };
    if KNOWN.try_update(Relaxed, Relaxed, draw).is_ok() {
        totals.processes.add(1);
    }
    (KNOWN.load(Relaxed) as u32, pid)
}

/// It is kept, as the program may later forbid the call that finds it.
fn pid(generation: u32) -> u32 {
    static KNOWN: AtomicU64 = AtomicU64::new(0);
    if KNOWN.load(Relaxed) >> 32 != u64::from(generation) {
        KNOWN.store(u64::from(generation) << 32 | u64::from(sys::process_id()), Relaxed);
    }
    KNOWN.load(Relaxed) as u32
}
