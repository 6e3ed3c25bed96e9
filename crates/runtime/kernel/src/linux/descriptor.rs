//! What glibc knows about the calling thread, read without a call.
//!
//! glibc keeps a descriptor for each thread, and tells debuggers where its fields are.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

/// The offset of a 32-bit field in the descriptor, or zero if it is not known.
struct Field(AtomicUsize);

static ID: Field = Field(AtomicUsize::new(0));
static CANCELLATION: Field = Field(AtomicUsize::new(0));
static PRIORITY: Field = Field(AtomicUsize::new(0));

impl Field {
    #[inline]
    fn read(&self) -> Option<u32> {
        let offset = self.0.load(Relaxed);
        // SAFETY: `locate_fields` took the offset from glibc, or tested it.
        (offset != 0).then(|| unsafe { read_at(offset) })
    }
}

/// # Safety
///
/// The descriptor must have 32 bits at `offset`.
#[inline]
unsafe fn read_at(offset: usize) -> u32 {
    cfg_select! {
        target_arch = "x86_64" => {
            let value;
            // SAFETY: the descriptor starts at `fs`.
            unsafe {
                std::arch::asm!(
                    "mov {:e}, fs:[{}]",
                    lateout(reg) value,
                    in(reg) offset,
                    options(readonly, nostack, preserves_flags),
                );
            }
            value
        }
        // SAFETY: a `pthread_t` is the descriptor's address.
        _ => unsafe { (*((super::thread() + offset) as *const AtomicU32)).load(Relaxed) }
    }
}

pub(super) fn locate_fields(look_up: super::start_up::LookUp) {
    let locate = |field: &Field, name: &std::ffi::CStr| {
        // SAFETY: each such symbol is a field's width in bits, its count and its offset.
        let known = unsafe { look_up(name).cast::<[AtomicU32; 3]>().as_ref() };
        if let Some([32, _, offset]) =
            known.map(|words| words.each_ref().map(|word| word.load(Relaxed)))
        {
            field.0.store(offset as usize, Relaxed);
        }
        known.is_some()
    };
    if locate(&ID, c"_thread_db_pthread_tid") {
        locate(&CANCELLATION, c"_thread_db_pthread_cancelhandling");
        locate(&PRIORITY, c"_thread_db_pthread_schedparam_sched_priority");
        return;
    }
    // Before 2.34 those symbols were not exported, but x86-64 always had these offsets.
    // SAFETY: the descriptor is more than two kilobytes long.
    if cfg!(target_arch = "x86_64") && unsafe { read_at(0x2d0) } == ask_for_id() {
        ID.0.store(0x2d0, Relaxed);
        CANCELLATION.0.store(0x308, Relaxed);
    }
}

/// The kernel's id of the calling thread, which is never zero. It makes no system call.
///
/// The address of the thread would not name an owner: it is reused after an exit, and the same
/// after a fork.
#[inline]
pub fn thread_id() -> u32 {
    ID.read().unwrap_or_else(ask_for_id)
}

/// [`thread_id`], if that takes no call.
#[inline]
pub fn quick_thread_id() -> Option<u32> {
    ID.read()
}

/// The id of a thread's CPU clock is its own, inverted and shifted.
#[cold]
#[inline(never)]
fn ask_for_id() -> u32 {
    let mut clock = 0;
    // SAFETY: the calling thread exists, and the pointer is valid.
    unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &raw mut clock) };
    !(clock >> 3) as u32
}

/// Whether `pthread_cancel` has chosen to signal the calling thread, and the signal has not come.
#[inline]
pub fn cancellation_is_in_flight() -> bool {
    const CANCELING: u32 = 4;
    const CANCELED: u32 = 8;
    CANCELLATION.read().is_some_and(|flags| flags & (CANCELING | CANCELED) == CANCELING)
}

/// Whether pthread's calls have given the calling thread a real-time priority.
#[inline]
pub(super) fn has_priority() -> bool {
    PRIORITY.read().is_some_and(|priority| priority != 0)
}
