//! Whether the whole process is confined to one core, where a spinner only delays the thread that
//! it waits for.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::sys;

/// One of these, or the only core on which anyone has waited so far.
static CORE: AtomicU32 = AtomicU32::new(UNKNOWN);
const UNKNOWN: u32 = u32::MAX;
const SEVERAL: u32 = u32::MAX - 1;

/// A thread's own affinity cannot tell, as each may be pinned to a different core. So the answer is
/// yes only until some thread asks from another.
#[inline]
pub fn only_one() -> bool {
    let known = CORE.load(Relaxed);
    known != SEVERAL && check(known)
}

#[inline(never)]
fn check(known: u32) -> bool {
    let here = sys::core().filter(|&here| here == known || known == UNKNOWN && sys::is_pinned());
    match here {
        Some(here) if known == UNKNOWN => {
            _ = CORE.compare_exchange(UNKNOWN, here, Relaxed, Relaxed)
        }
        Some(_) => {}
        None => CORE.store(SEVERAL, Relaxed),
    }
    here.is_some()
}
