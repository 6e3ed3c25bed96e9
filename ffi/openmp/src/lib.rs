//! The preload's family `openmp`, which stops libgomp spinning while its threads lack cores.
//!
//! libgomp, GCC's OpenMP runtime, spins for milliseconds before it sleeps. That is best on an idle
//! machine. On a crowded one the spinner keeps the thread that it waits for from running. So this
//! family watches how late threads come back from their waits, and sets libgomp's spin count to
//! zero while that is the faster way. libgomp still does all the work, and the count affects only
//! its speed.
//!
//! No function of libgomp's is exported. A process may have several copies of it, or another
//! runtime with the same names, and only the loader knows which one a caller gets. So the loader
//! binds each object as usual, and `bind` then points some of the object's imports at wrappers
//! that call the very same functions.
//!
//! | Module | Job |
//! |---|---|
//! | `image` | A loaded object's segments and imports |
//! | `bind` | Which imports get wrappers |
//! | `calls` | The wrappers |
//! | `region` | Having each thread of a team report |
//! | `runtime` | One copy of libgomp: finding its spin count, and timing its waits |
//! | `judge` | Whether to spin, as a pure state machine |

#![cfg(all(target_os = "linux", target_env = "gnu"))]
#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

mod bind;
mod calls;
mod image;
mod judge;
mod region;
mod runtime;

use locks_interpose::{Family, replaces};

/// gprof's hook, which the start-up code of every program and library calls if anybody defines it.
/// That is after the loader has bound the object, and before the object's constructors run.
#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn __gmon_start__() {
    cfg_select! {
        target_arch = "x86_64" => {
            std::arch::naked_asm!("mov rdi, [rsp]", "jmp {}", sym object_starts)
        }
        _ => { std::arch::naked_asm!("mov x0, x30", "b {}", sym object_starts) }
    }
}

extern "C" fn object_starts(return_address: usize) {
    if replaces(Family::OpenMp) {
        image::containing(return_address, bind::object);
    }
}
