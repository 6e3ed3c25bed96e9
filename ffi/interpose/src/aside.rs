//! Which families the preload replaces in this process. For the others it stands aside: it forwards
//! each call to the definition that the program would have had without it.
//!
//! An object must meet the same code all its life. So the decision is made at the first call, which
//! may come before any constructor, and never changes.

use std::ffi::{CStr, c_char, c_void};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::family::{Families, Family, Function};
use crate::loaded::{self, Object};
use crate::message::tell;
use crate::{SETTINGS, program, settings};

/// Zero until it is made. Then the [`Families`] that are replaced, or one of the reasons below for
/// replacing none. It guards no other data.
// Its page is then one that the loader has written, which spares each start two faults.
#[unsafe(link_section = ".data")]
static DECISION: AtomicU32 = AtomicU32::new(0);
const OFF: u32 = 1 << 24;
const UNRELOCATED: u32 = 2 << 24;
const OTHER_LAYOUTS: u32 = 3 << 24;
const NAMESPACES: u32 = 4 << 24;
const RACE_DETECTOR: u32 = 5 << 24;
const WRAPPED: u32 = 6 << 24;
const NO_THREADS: u32 = 7 << 24;

/// Older versions lay their objects out differently.
const OLDEST_GLIBC: [u32; 2] = [2, 25];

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

/// Whether the preload serves any family.
#[inline]
pub fn replaces_any() -> bool {
    decision() < OFF
}

/// Whether the preload must do nothing at all but forward calls.
pub(crate) fn is_dormant() -> bool {
    matches!(decision(), OFF | UNRELOCATED)
}

#[inline(always)]
fn decision() -> u32 {
    match DECISION.load(Relaxed) {
        0 => decide(),
        made => made,
    }
}

#[cold]
#[inline(never)]
fn decide() -> u32 {
    let decision = if program::is_relocated() { weigh() } else { UNRELOCATED };
    // Nobody waits for another's decision: of those that race, the first stands.
    DECISION.compare_exchange(0, decision, Relaxed, Relaxed).err().unwrap_or(decision)
}

#[inline(never)]
fn weigh() -> u32 {
    let wanted = settings::families();
    match () {
        () if wanted == Families::NONE => OFF,
        () if glibc_version().is_none_or(|version| version < OLDEST_GLIBC) => OTHER_LAYOUTS,
        () if !loaded::objects().any(Object::has_threads) => NO_THREADS,
        () if race_detector().is_some() => RACE_DETECTOR,
        () if wrapper(wanted).is_some() => WRAPPED,
        // A new namespace has a glibc of its own, which would meet our objects.
        () if others().any(|object| object.imports("dlmopen")) => NAMESPACES,
        () => wanted.0,
    }
}

/// The objects that the loader searches before glibc, but for ours.
pub(crate) fn others() -> impl Iterator<Item = Object> {
    loaded::objects().take_while(|it| !it.is_libc()).filter(|it| !it.is_ours() && !it.is_glibc())
}

fn glibc_version() -> Option<[u32; 2]> {
    let ask = loaded::objects().find(|it| it.is_libc())?.function("gnu_get_libc_version")?;
    // SAFETY: that is the function's signature, and it gives a constant.
    let text = unsafe {
        CStr::from_ptr(std::mem::transmute::<*mut c_void, extern "C" fn() -> *const c_char>(ask)())
    };
    let mut parts = text.to_str().ok()?.split('.').map(str::parse);
    Some([parts.next()?.ok()?, parts.next()?.ok()?])
}

/// Valgrind's race detectors understand only glibc's functions, which they wrap by other means than
/// their names.
fn race_detector() -> Option<&'static str> {
    let tools = [("vgpreload_helgrind-", "Helgrind"), ("vgpreload_drd-", "DRD")];
    others().find_map(|object| {
        Some(tools.iter().find(|(prefix, _)| object.name().starts_with(prefix.as_bytes()))?.1)
    })
}

/// Another object that defines a function of these families.
///
/// One that comes after us would be bypassed. One that comes before us may go past us for some
/// calls, as all do that ask for glibc's function by its version.
fn wrapper(families: Families) -> Option<(Object, Function)> {
    let mut before_us = true;
    loaded::objects().take_while(|object| !object.is_libc()).find_map(|object| {
        before_us &= !object.is_ours();
        if object.is_ours() || object.is_glibc() {
            return None;
        }
        // A program's own C11 threads are built on pthread's, and their calls never come to ours.
        let is_harmless = |name: &str| before_us && matches!(&name[..4], "mtx_" | "cnd_");
        let function = Function::ALL.iter().find(|function| {
            families.contains(function.family())
                && !is_harmless(function.name())
                && object.defines(function.name())
        })?;
        Some((object, *function))
    })
}

/// Of several copies, the last is the one whose constructor runs first.
fn is_last_copy() -> bool {
    loaded::objects().filter(|it| it.is_ours()).last().is_some_and(Object::is_this_library)
}

/// Decides, if that is still to do, and makes the reason known if the preload stands aside wholly.
pub(crate) fn announce() {
    let decision = decision();
    SETTINGS.set_stands_aside(match decision {
        OFF => "LOCKS_LOCK is off",
        UNRELOCATED => "a library called it before it was loaded in full",
        OTHER_LAYOUTS => "the C library is not glibc 2.25 or later",
        NO_THREADS => "the program was not linked with libpthread",
        NAMESPACES => "the program uses dlmopen",
        RACE_DETECTOR => "a race detector is running",
        WRAPPED => "another library wraps the same calls",
        _ => return,
    });
    if decision == RACE_DETECTOR
        && let Some(tool) = race_detector()
    {
        tell(format_args!("{tool} is running, so the preload stands aside"));
    } else if decision == WRAPPED
        && is_last_copy()
        && let Some((object, function)) = wrapper(settings::families())
    {
        let name = if object.path().is_empty() { b"the program" } else { object.name() };
        let (name, function) = (name.escape_ascii(), function.name());
        tell(format_args!("{name} also wraps {function}, so the preload stands aside"));
    }
}
