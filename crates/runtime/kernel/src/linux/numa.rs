//! The caller's NUMA node, found without a system call.

use std::ffi::c_void;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

/// What [`locate`] found, or null.
static SOURCE: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

/// Looks up what glibc offers: on x86-64 `getcpu`, which is in the vDSO, and on Arm the place of the
/// area in which the kernel keeps each thread informed (rseq).
pub(super) fn locate(look_up: super::start_up::LookUp) {
    let name = if cfg!(target_arch = "x86_64") { c"getcpu" } else { c"__rseq_offset" };
    // SAFETY: it has no precondition.
    if unsafe { libc::getauxval(libc::AT_SYSINFO_EHDR) } != 0 {
        SOURCE.store(look_up(name), Relaxed);
    }
}

/// The core and the node on which the caller ran a moment ago.
#[inline]
fn place() -> Option<[u32; 2]> {
    let source = std::ptr::NonNull::new(SOURCE.load(Relaxed))?;
    cfg_select! {
        target_arch = "x86_64" => {
            type Getcpu = unsafe extern "C" fn(*mut u32, *mut u32) -> std::ffi::c_int;
            let [mut core, mut node] = [0; 2];
            // SAFETY: that is the function's signature, and both pointers are valid.
            unsafe { std::mem::transmute::<*mut c_void, Getcpu>(source.as_ptr())(&raw mut core, &raw mut node) };
            Some([core, node])
        }
        target_arch = "aarch64" => {
            // SAFETY: the symbol is the area's distance from the thread pointer. Every thread has the
            // area, of 32 bytes. Before Linux 6.3 the node's place in it stays zero.
            unsafe {
                let thread: *const u32;
                std::arch::asm!("mrs {}, tpidr_el0", out(reg) thread, options(nomem, nostack));
                let area = thread.byte_offset(source.cast::<isize>().read());
                Some([area.read_volatile(), area.add(5).read_volatile()])
            }
        }
        _ => {
            let _ = source;
            None
        }
    }
}

/// The caller's node, or zero if it is not known.
#[inline]
pub fn current_node() -> u32 {
    place().map_or(0, |[_, node]| node)
}

#[cfg(target_arch = "x86_64")]
#[test]
fn it_agrees_with_the_system_call() {
    // SAFETY: the set has room for any core, and the pointers are valid.
    let asked = unsafe {
        let (mut set, [mut core, mut node]) = (std::mem::zeroed(), [0u32; 2]);
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
        libc::syscall(libc::SYS_getcpu, &raw mut core, &raw mut node, 0usize);
        [core, node]
    };
    assert_eq!(place(), Some(asked));
}
