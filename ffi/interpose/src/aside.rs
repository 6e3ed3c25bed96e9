//! Which families the preload replaces in this process. For the others it stands aside: it forwards
//! each call to the definition that the program would have had without it.
//!
//! An object must meet the same code all its life. So the decision is made at the first call, which
//! may come before any constructor, and never changes.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::family::{Families, Family, Function};
use crate::loaded::{self, Object};
use crate::message::tell;
use crate::{SETTINGS, settings};

/// The [`Families`] that are replaced, and the bits below. It guards no other data.
static DECISION: AtomicU32 = AtomicU32::new(0);
const DECIDED: u32 = 1 << 30;
const WRAPPED: u32 = 1 << 31;
const WATCHED: u32 = 1 << 29;

/// Whether the preload serves this family's calls itself.
#[inline(always)]
pub fn replaces(family: Family) -> bool {
    is_known_replaced(family) || Families(decision()).contains(family)
}

/// [`replaces`], but false until the decision is made.
#[inline(always)]
pub fn is_known_replaced(family: Family) -> bool {
    Families(DECISION.load(Relaxed)).contains(family)
}

#[cold]
#[inline(never)]
fn decision() -> u32 {
    if DECISION.load(Relaxed) == 0 {
        // Nobody waits for another's decision: of those that race, the first stands.
        let _ = DECISION.compare_exchange(0, DECIDED | decide(), Relaxed, Relaxed);
    }
    DECISION.load(Relaxed)
}

fn decide() -> u32 {
    let wanted = settings::families();
    match () {
        () if wanted.0 != 0 && race_detector().is_some() => WATCHED,
        () if wrapper(wanted).is_some() => WRAPPED,
        () => wanted.0,
    }
}

/// Valgrind's race detectors understand only glibc's functions, which they wrap by other means than
/// their names.
fn race_detector() -> Option<&'static str> {
    let tools = [("vgpreload_helgrind-", "Helgrind"), ("vgpreload_drd-", "DRD")];
    loaded::objects().find_map(|object| {
        Some(tools.iter().find(|(prefix, _)| object.name().starts_with(prefix.as_bytes()))?.1)
    })
}

/// Another object that defines a function of these families.
///
/// One that comes after us would be bypassed. One that comes before us may go past us for some
/// calls, as all do that ask for glibc's function by its version.
fn wrapper(families: Families) -> Option<(Object, Function)> {
    let mut before_us = true;
    let mut searched = loaded::objects().take_while(|object| object.name() != b"libc.so.6");
    searched.find_map(|object| {
        before_us &= !object.is_ours();
        if object.is_ours() || object.is_glibc() {
            return None;
        }
        // A program's own C11 threads are built on pthread's, and their calls never come to ours.
        let is_harmless = |name: &str| before_us && matches!(&name[..4], "mtx_" | "cnd_");
        let function = Function::ALL.iter().find(|function| {
            families.contains(function.family())
                && !is_harmless(function.name())
                && object.function(function.name()).is_some()
        })?;
        Some((object, *function))
    })
}

/// Decides, if that is still to do, and makes the reason known if the preload stands aside wholly.
pub(crate) fn announce() {
    match decision() & !DECIDED {
        0 => SETTINGS.set_stands_aside("LOCKS_LOCK is off"),
        WATCHED => {
            SETTINGS.set_stands_aside("a race detector is running");
            if let Some(tool) = race_detector() {
                tell(format_args!("{tool} is running, so the preload stands aside"));
            }
        }
        WRAPPED => {
            SETTINGS.set_stands_aside("another library wraps the same calls");
            let first_copy = loaded::objects().find(|object| object.is_ours());
            if first_copy.is_some_and(Object::is_this_library)
                && let Some((object, function)) = wrapper(settings::families())
            {
                let name = if object.path().is_empty() { b"the program" } else { object.name() };
                let (name, function) = (name.escape_ascii(), function.name());
                tell(format_args!("{name} also wraps {function}, so the preload stands aside"));
            }
        }
        _ => {}
    }
}
