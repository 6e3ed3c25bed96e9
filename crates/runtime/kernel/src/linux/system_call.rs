//! System calls that pass through no other library's code. The C library's wrappers may be
//! cancellation points, and programs replace them, `syscall` too, with functions that lock a mutex.

use std::ffi::{c_int, c_long};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// Link-time optimisation removes it from a library that never sets it.
static HOOK: AtomicPtr<()> = AtomicPtr::new(std::ptr::null_mut());

/// It is given whether the call is yet to begin, its number, and its first argument.
type Hook = fn(bool, c_long, usize);

/// Has `hook` called before and after each call.
pub fn around_system_calls(hook: Hook) {
    // Helgrind and DRD would report a store as a race, but not a swap.
    HOOK.swap(hook as *mut (), Relaxed);
}

/// Makes a system call, and gives its result or its error. It leaves `errno` alone.
///
/// # Safety
///
/// The arguments must suit the call.
#[inline]
pub unsafe fn system_call<const N: usize>(
    number: c_long,
    arguments: [usize; N],
) -> Result<usize, c_int> {
    let [a, b, c, d, e, f] = std::array::from_fn(|i| arguments.get(i).copied().unwrap_or(0));
    // SAFETY: it is null or from `around_system_calls`.
    let hook: Option<Hook> = unsafe { std::mem::transmute(HOOK.load(Relaxed)) };
    hook.inspect(|hook| hook(true, number, a));
    // SAFETY: the caller's promise.
    let result = unsafe { enter(a, b, c, d, e, f, number) };
    hook.inspect(|hook| hook(false, number, a));
    match result {
        error @ -4095..0 => Err(-error as c_int),
        result => Ok(result as usize),
    }
}

/// It has a frame of its own, as a thread that is cancelled in a system call unwinds out of it.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), unsafe(naked))]
#[rustfmt::skip]
unsafe extern "C-unwind" fn enter(a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, number: c_long) -> c_long {
    cfg_select! {
        target_arch = "x86_64" => {
            std::arch::naked_asm!(".cfi_startproc; mov r10, rcx; mov rax, [rsp + 8]; syscall; ret; .cfi_endproc")
        }
        target_arch = "aarch64" => {
            std::arch::naked_asm!(".cfi_startproc; mov x8, x6; svc 0; ret; .cfi_endproc")
        }
        // SAFETY: the caller's promise, and `errno` is this thread's.
        _ => { super::keeping_errno(|| unsafe {
            let result = libc::syscall(number, a, b, c, d, e, f);
            if result == -1 { -c_long::from(*libc::__errno_location()) } else { result }
        }) }
    }
}
