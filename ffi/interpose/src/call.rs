//! Looking at a call on its way, and passing it on by a jump.
//!
//! The function that gets it then sees the caller's own arguments, however many, and the caller's
//! return address, by which `dlopen` and `dlsym` choose where to search.

use std::ffi::c_void;

const IN_REGISTERS: usize = if cfg!(target_arch = "x86_64") { 6 } else { 8 };

/// What [`look_and_jump`](crate::look_and_jump) has saved, below what the caller left on the stack.
#[repr(C)]
pub struct Call {
    registers: [usize; IN_REGISTERS],
    /// The return address, and one more register.
    linkage: [usize; 2],
}

/// Where a call goes on.
pub type Target = *mut c_void;

impl Call {
    /// Where the caller's part of the stack starts.
    pub(crate) fn stack(&self) -> *const usize {
        std::ptr::with_exposed_provenance(std::ptr::from_ref(self).addr() + size_of::<Call>())
    }

    /// An integer or a pointer among the arguments, counted from zero.
    ///
    /// # Safety
    ///
    /// The call must have that many.
    pub unsafe fn argument(&self, index: usize) -> usize {
        // SAFETY: the caller's promise.
        let on_stack = || unsafe { *self.stack().add(index - IN_REGISTERS) };
        self.registers.get(index).copied().unwrap_or_else(on_stack)
    }

    /// Ends the call with this result.
    pub(crate) fn answer(&mut self, result: usize) -> Target {
        extern "C" fn identity(result: usize) -> usize {
            result
        }
        self.registers[0] = result;
        identity as Target
    }
}

/// The body of a naked function. It calls `$look`, an `extern "C" fn(&mut Call) -> Target`, and
/// jumps to the target with the integer arguments and the stack as they were.
#[macro_export]
macro_rules! look_and_jump {
    ($look:path) => {
        ::core::cfg_select! {
            target_arch = "x86_64" => { ::core::arch::naked_asm!(
                ".cfi_startproc",
                ".irp r, rax, r9, r8, rcx, rdx, rsi, rdi; push \\r; .cfi_adjust_cfa_offset 8; .endr",
                "mov rdi, rsp",
                "call {look}",
                "mov r11, rax",
                ".irp r, rdi, rsi, rdx, rcx, r8, r9, rax; pop \\r; .cfi_adjust_cfa_offset -8; .endr",
                "jmp r11",
                ".cfi_endproc",
                look = sym $look,
            ) }
            target_arch = "aarch64" => { ::core::arch::naked_asm!(
                ".cfi_startproc",
                "stp x0, x1, [sp, -80]!; .cfi_def_cfa_offset 80",
                "stp x2, x3, [sp, 16]; stp x4, x5, [sp, 32]; stp x6, x7, [sp, 48]",
                "stp x8, x30, [sp, 64]; .cfi_offset x30, -8",
                "mov x0, sp",
                "bl {look}",
                "mov x16, x0",
                "ldp x8, x30, [sp, 64]; .cfi_restore x30",
                "ldp x2, x3, [sp, 16]; ldp x4, x5, [sp, 32]; ldp x6, x7, [sp, 48]",
                "ldp x0, x1, [sp], 80; .cfi_def_cfa_offset 0",
                "br x16",
                ".cfi_endproc",
                look = sym $look,
            ) }
        }
    };
}
