//! Two cores share a counter on a chip that has no compare-and-swap, such as the RP2040.
//!
//! ```text
//! cargo build -p locks-sync --example two_cores --no-default-features --target thumbv6m-none-eabi
//! ```
//!
//! Starting the cores is left to the board's runtime. Under an operating system, two threads stand
//! in for them.

#![cfg_attr(target_os = "none", no_std, no_main)]

use locks::{Fast, HandleMutex, Peterson, Tournament};

/// Too wide for one write of the chip.
static TICKS: HandleMutex<u64, Fast<Tournament<Peterson, 2>>> = HandleMutex::new(0);

/// What each core runs. Returns the last count that it wrote.
fn tick(core: usize) -> u64 {
    let mut handle = TICKS.claim(core).expect("each core claims its own id, once");
    let mut last = 0;
    for _ in 0..1000 {
        let mut ticks = handle.lock();
        *ticks += 1;
        last = *ticks;
    }
    last
}

#[cfg(not(target_os = "none"))]
fn main() {
    let second = std::thread::spawn(|| tick(1));
    assert_eq!(tick(0).max(second.join().unwrap()), 2000);
}

#[cfg(target_os = "none")]
mod bare_metal {
    /// Where each core enters, with its number.
    #[unsafe(no_mangle)]
    extern "C" fn _start(core: usize) -> ! {
        super::tick(core);
        halt()
    }

    #[panic_handler]
    fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
        halt()
    }

    fn halt() -> ! {
        loop {
            core::hint::spin_loop();
        }
    }
}
