//! loom as a stage for the scenarios.

pub use locks_check::loom::{Loom, Luck, Threads};
use locks_primitives::Shared;

use crate::scenario::Stage;
use crate::thorough;

/// How many executions loom tries of each scenario.
pub fn executions() -> usize {
    if thorough() { 4_000 } else { 1_000 }
}

impl Stage for Loom {
    fn critical_section() {
        Loom::use_data();
    }

    fn deadline() -> usize {
        Loom::patience()
    }

    fn never() -> usize {
        Loom::alarm(u32::MAX)
    }

    fn free(group: &impl Shared) {
        Loom::release(group);
    }

    fn fail(message: &str) -> ! {
        panic!("a thread {message}")
    }

    fn exit() -> ! {
        unreachable!("only the checker cancels threads")
    }
}
