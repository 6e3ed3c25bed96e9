//! The kernel's id of the calling thread, which names the owner of a mutex as it does in glibc.
//!
//! The address of the thread would not do: it is reused after an exit, and the same after a fork.

/// Never zero. It makes no system call.
#[inline]
pub fn current() -> u32 {
    #[cfg(target_arch = "x86_64")]
    if let Some(id) = direct::current() {
        return id;
    }
    ask_glibc()
}

/// The id of a thread's CPU clock is its own, inverted and shifted.
#[inline(never)]
fn ask_glibc() -> u32 {
    let mut clock = 0;
    // SAFETY: the calling thread exists, and the pointer is valid.
    unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &raw mut clock) };
    let id = !(clock >> 3) as u32;
    #[cfg(target_arch = "x86_64")]
    direct::trust_if_it_gives(id);
    id
}

/// Reads the id from glibc's thread descriptor, once that has been seen to give the right answer.
#[cfg(target_arch = "x86_64")]
mod direct {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;

    static TRUSTED: AtomicBool = AtomicBool::new(false);

    #[inline]
    fn read() -> u32 {
        let id;
        // SAFETY: the descriptor is at `fs`, and is more than two kilobytes long.
        unsafe {
            std::arch::asm!("mov {:e}, fs:[0x2d0]", out(reg) id, options(readonly, nostack, preserves_flags));
        }
        id
    }

    #[inline]
    pub fn current() -> Option<u32> {
        TRUSTED.load(Relaxed).then(read)
    }

    pub fn trust_if_it_gives(id: u32) {
        if read() == id {
            TRUSTED.store(true, Relaxed);
        }
    }
}
