//! Keeping the recording from counting against the limits of the program that it watches.
//!
//! The region takes some 100 MiB of addresses, though little memory. A program may lock all that it
//! has mapped, or limit its address space. And it may start under a filter that forbids the calls
//! that attach the region.

use std::ffi::c_int;
use std::ops::Range;
use std::ptr;

use libc::{MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT, RLIMIT_AS, pid_t, rlim_t, rlimit};
use locks_interpose::Next;
use locks_interpose::settings::variable;
use locks_profile_layout::{FILTERS_VARIABLE, ROOMY, Region, filters_in};

use crate::{notes, process, sys};

type Resource = libc::__rlimit_resource_t;

/// Whether the program can attach the region without harm.
pub fn allow_recording() -> bool {
    let known = variable(FILTERS_VARIABLE).and_then(|it| str::from_utf8(it).ok()?.parse().ok());
    let mut filters = 0;
    if known.is_some() {
        sys::each_line("status", |line| filters = filters_in(line).unwrap_or(filters));
    }
    filters <= known.unwrap_or(0)
        && sys::address_space_limit().is_none_or(|limit| limit.rlim_cur >= ROOMY)
}

/// Makes a call that sets `limit`. The region is given up, or else the limit is raised by its size.
///
/// # Safety
///
/// `limit` must be null or valid.
unsafe fn set_limit(
    resource: Resource,
    limit: *const rlimit,
    set: impl Fn(*const rlimit) -> c_int,
) -> c_int {
    // SAFETY: the caller's promise.
    let asked = unsafe { limit.as_ref() }.filter(|_| resource == RLIMIT_AS);
    let Some(asked) = asked.filter(|it| it.rlim_cur < ROOMY && !process::leave()) else {
        return set(limit);
    };
    let ceiling = sys::address_space_limit().map_or(rlim_t::MAX, |it| it.rlim_max);
    let raised =
        |bytes: rlim_t| bytes.saturating_add(size_of::<Region>() as rlim_t).min(ceiling).max(bytes);
    set(&rlimit { rlim_cur: raised(asked.rlim_cur), rlim_max: raised(asked.rlim_max) })
}

macro_rules! export_limits {
    ($($setrlimit:ident $prlimit:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $setrlimit(resource: Resource, limit: *const rlimit) -> c_int {
            static NEXT: Next = Next::new(stringify!($setrlimit));
            type Signature = unsafe extern "C" fn(Resource, *const rlimit) -> c_int;
            // SAFETY: this is the function's signature, and the program meets its contract.
            unsafe {
                let next = NEXT.get::<Signature>();
                set_limit(resource, limit, |limit| next(resource, limit))
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $prlimit(pid: pid_t, resource: Resource, limit: *const rlimit, old: *mut rlimit) -> c_int {
            static NEXT: Next = Next::new(stringify!($prlimit));
            type Signature = unsafe extern "C" fn(pid_t, Resource, *const rlimit, *mut rlimit) -> c_int;
            // SAFETY: as above.
            unsafe {
                let next = NEXT.get::<Signature>();
                let set = |limit| next(pid, resource, limit, old);
                let is_own = process::mapped().is_some() && (pid == 0 || pid.cast_unsigned() == sys::process_id());
                if is_own { set_limit(resource, limit, set) } else { set(limit) }
            }
        }
    )*};
}

export_limits!(setrlimit prlimit setrlimit64 prlimit64);

#[unsafe(no_mangle)]
extern "C" fn mlockall(flags: c_int) -> c_int {
    static NEXT: Next = Next::new("mlockall");
    // SAFETY: this is the function's signature.
    let next = unsafe { NEXT.get::<extern "C" fn(c_int) -> c_int>() };
    let locks_current = flags & !(MCL_FUTURE | MCL_ONFAULT) == MCL_CURRENT;
    if !locks_current || lock_the_programs_memory(flags & MCL_ONFAULT != 0).is_none() {
        next(flags)
    } else if flags & MCL_FUTURE != 0 {
        next(flags & !MCL_CURRENT)
    } else {
        0
    }
}

/// Locks every mapping but the recording's. If that fails, nothing is left locked.
fn lock_the_programs_memory(on_fault: bool) -> Option<()> {
    let start = ptr::from_ref(process::mapped()?).addr();
    let region = start..(start + size_of::<Region>()).next_multiple_of(page());
    let table =
        notes::extent().start.next_multiple_of(page())..notes::extent().end / page() * page();
    let lock_all = |flags: u32| {
        let mut refused = false;
        sys::each_line("maps", |line| {
            let Some(mapping) = addresses(line).filter(|it| !region.contains(&it.start)) else {
                return;
            };
            let parts = [
                mapping.start..mapping.end.min(table.start),
                mapping.start.max(table.end)..mapping.end,
            ];
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                // SAFETY: the call changes no memory.
                let locked = unsafe {
                    sys::call(libc::SYS_mlock2, [part.start, part.len(), flags as usize])
                };
                refused |= locked.is_none();
            }
        })?;
        (!refused).then_some(())
    };
    // SAFETY: the call takes no argument.
    let unlock_all = || unsafe { sys::call(libc::SYS_munlockall, []) };
    unlock_all()?;
    // Only this pass tells whether the limit allows it: the next also fails for pages with no access.
    if lock_all(libc::MLOCK_ONFAULT).is_none() {
        unlock_all();
        return None;
    }
    if !on_fault {
        lock_all(0);
    }
    Some(())
}

fn page() -> usize {
    // SAFETY: every program has this value.
    unsafe { libc::getauxval(libc::AT_PAGESZ) as usize }
}

/// The addresses in a line of `/proc/self/maps`, unless they are the kernel's.
fn addresses(line: &[u8]) -> Option<Range<usize>> {
    let mut words = line.split(|byte| b"- ".contains(byte));
    let mut next = || usize::from_str_radix(str::from_utf8(words.next()?).ok()?, 16).ok();
    Some(next()?..next()?).filter(|range| range.start.cast_signed() >= 0)
}
