//! The exported `syscall`.
//!
//! Every call but a futex wait leaves by a jump, with the caller's own stack and arguments. `vfork`,
//! `clone` and `rt_sigreturn` need that. It uses no thread-local storage and no relocation, since
//! allocators and ifunc resolvers come here before the library is ready.

use std::arch::naked_asm;
use std::ffi::c_long;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Release;

use libc::{FUTEX_CMD_MASK, FUTEX_WAIT_BITSET, SYS_futex};
use locks_interpose::{Call, Family, Next, Target, look_and_jump, replaces, watch};

use crate::wait::wait;

/// What the program would have called without the preload.
pub static NEXT: Next = Next::new("syscall");

/// Whether futex waits go to [`wait`].
static TAKES_WAITS: AtomicBool = AtomicBool::new(false);

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn start() {
        // Another library's `syscall` must see every wait, and may give it a meaning of its own.
        TAKES_WAITS.store(replaces(Family::Futex) && !NEXT.is_wrapped(), Release);
    }
    start
};

/// The way of the first call, and of those by which a program restricts itself.
#[unsafe(naked)]
unsafe extern "C" fn slow_way() {
    extern "C" fn look(call: &mut Call) -> Target {
        // SAFETY: they are in registers.
        let argument = |index| unsafe { call.argument(index) };
        let number = argument(0) as c_long;
        if number == watch::CALLS[0] || number == watch::CALLS[1] {
            watch::sees(number, argument(1), argument(2), argument(3));
        }
        NEXT.address()
    }
    look_and_jump!(look)
}

const _: () = assert!(libc::FUTEX_WAIT == 0 && watch::CALLS.len() == 2);

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn syscall() {
    naked_asm!(
        ".cfi_startproc",
        "cmp rdi, {futex}",
        "jne 2f",
        "cmp byte ptr [rip + {takes_waits}], 0",
        "je 2f",
        "mov r11d, edx",
        "and r11d, {command}",
        "jz {wait}",
        "cmp r11d, {wait_bitset}",
        "je {wait}",
        "2:",
        "cmp rdi, {watched}",
        "je {slow_way}",
        "cmp rdi, {watched_too}",
        "je {slow_way}",
        "mov r11, [rip + {next}]",
        "test r11, r11",
        "jz {slow_way}",
        "jmp r11",
        ".cfi_endproc",
        futex = const SYS_futex,
        command = const FUTEX_CMD_MASK,
        wait_bitset = const FUTEX_WAIT_BITSET,
        watched = const watch::CALLS[0],
        watched_too = const watch::CALLS[1],
        takes_waits = sym TAKES_WAITS,
        next = sym NEXT,
        wait = sym wait,
        slow_way = sym slow_way,
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn syscall() {
    naked_asm!(
        ".cfi_startproc",
        "cmp x0, {futex}",
        "b.ne 2f",
        "adrp x16, {takes_waits}",
        "ldrb w16, [x16, :lo12:{takes_waits}]",
        "cbz w16, 2f",
        "bic w16, w2, {flags}",
        "cmp w16, {wait_bitset}",
        "ccmp w16, 0, 4, ne",
        "b.ne 2f",
        "b {wait}",
        "2:",
        "cmp x0, {watched}",
        "b.eq 3f",
        "cmp x0, {watched_too}",
        "b.eq 3f",
        "adrp x16, {next}",
        "ldr x16, [x16, :lo12:{next}]",
        "cbz x16, 3f",
        "br x16",
        "3:",
        "b {slow_way}",
        ".cfi_endproc",
        futex = const SYS_futex,
        flags = const !FUTEX_CMD_MASK,
        wait_bitset = const FUTEX_WAIT_BITSET,
        watched = const watch::CALLS[0],
        watched_too = const watch::CALLS[1],
        takes_waits = sym TAKES_WAITS,
        next = sym NEXT,
        wait = sym wait,
        slow_way = sym slow_way,
    )
}
