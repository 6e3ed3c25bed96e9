//! Where a lock call came from, at the cost of two registers and no walk.

use locks_profile_layout::Count;

/// A call's return address, and the stack pointer at the call.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Caller {
    pub address: usize,
    pub stack: usize,
}

impl Caller {
    pub const UNKNOWN: Caller = Caller { address: 0, stack: 0 };

    #[inline(always)]
    pub fn store(self, words: &[Count; 2]) {
        words[0].set(self.address as u64);
        words[1].set(self.stack as u64);
    }

    pub fn load(words: &[Count; 2]) -> Caller {
        Caller { address: words[0].get() as usize, stack: words[1].get() as usize }
    }
}

/// Defines `$name(object)`, which runs `$body` with `$caller` as the [`Caller`] of that call. An
/// exported function that ends in a jump to it thus learns of its own caller. If the compiler makes
/// no jump, the address lies in this library, and a walk ignores it.
macro_rules! with_caller {
    (fn $name:ident($object:ident: $type:ty, $caller:ident) $body:block) => {
        #[inline(always)]
        fn $name($object: $type) -> std::ffi::c_int {
            extern "C-unwind" fn body($object: $type, $caller: $crate::caller::Caller) -> std::ffi::c_int $body

            // SAFETY: these fill in the further arguments of `body`, which returns in their stead.
            cfg_select! {
                target_arch = "x86_64" => {
                    #[unsafe(naked)]
                    extern "C-unwind" fn enter(_: $type) -> std::ffi::c_int {
                        std::arch::naked_asm!("mov rsi, [rsp]", "lea rdx, [rsp + 8]", "jmp {}", sym body)
                    }
                }
                target_arch = "aarch64" => {
                    #[unsafe(naked)]
                    extern "C-unwind" fn enter(_: $type) -> std::ffi::c_int {
                        std::arch::naked_asm!("mov x1, x30", "mov x2, sp", "b {}", sym body)
                    }
                }
                _ => {
                    let enter = |object| body(object, $crate::caller::Caller::UNKNOWN);
                }
            }
            enter($object)
        }
    };
}

pub(crate) use with_caller;
