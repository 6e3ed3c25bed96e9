//! glibc's note that the process has only ever had one thread.

/// False wherever that is not known.
#[inline]
pub fn is_single_threaded() -> bool {
    flag().is_some_and(|flag| flag.load(core::sync::atomic::Ordering::Relaxed) != 0)
}

/// glibc has the flag from 2.32 on, and clears it before a second thread exists. Stable Rust cannot
/// declare a weak symbol, which is null on older versions, so assembly does.
#[inline]
fn flag() -> Option<&'static core::sync::atomic::AtomicU8> {
    cfg_select! {
        all(
            target_os = "linux",
            target_env = "gnu",
            target_pointer_width = "64",
            any(target_arch = "x86_64", target_arch = "aarch64"),
            not(miri),
        ) => {
            let address: *const core::sync::atomic::AtomicU8;
            // SAFETY: this reads an entry of the global offset table, which the loader has set to
            // null or to a byte that lives as long as the process.
            unsafe {
                #[cfg(target_arch = "x86_64")]
                core::arch::asm!(
                    ".weak __libc_single_threaded",
                    "mov {}, qword ptr [rip + __libc_single_threaded@GOTPCREL]",
                    out(reg) address,
                    options(pure, nomem, nostack, preserves_flags),
                );
                #[cfg(target_arch = "aarch64")]
                core::arch::asm!(
                    ".weak __libc_single_threaded",
                    "adrp {0}, :got:__libc_single_threaded",
                    "ldr {0}, [{0}, :got_lo12:__libc_single_threaded]",
                    out(reg) address,
                    options(pure, nomem, nostack, preserves_flags),
                );
                address.as_ref()
            }
        }
        _ => None,
    }
}
