//! Finds the loader's list of objects, even before this library has been relocated.
//!
//! The loader relocates a program's libraries before the preloaded ones, and runs their ifunc
//! resolvers as it goes. One that locks a mutex comes here while our imports are unbound and the
//! pointers in our data are wrong. So the way from an exported function to the
//! [next](crate::Next) one uses neither. It has no `static` that holds a reference, and no value so
//! large that moving it calls `memcpy`. That holds for a build with full link-time optimisation.

use std::ffi::c_int;
use std::hint::black_box;
use std::{ptr, slice};

use libc::{AT_PHDR, AT_PHENT, AT_PHNUM, Elf64_Phdr, PT_DYNAMIC, PT_PHDR};

use crate::loaded::{LinkMap, Object};

const DT_DEBUG: usize = 21;

/// The start of `struct r_debug`, from `<link.h>`.
#[repr(C)]
struct Rendezvous {
    version: c_int,
    first: *const LinkMap,
}

/// Whether the loader has relocated this library.
#[inline]
pub fn is_relocated() -> bool {
    struct Pointer(&'static Pointer);
    static ITSELF: Pointer = Pointer(&ITSELF);
    // SAFETY: it is read as an integer, which may be any.
    unsafe { (&raw const ITSELF.0).cast::<usize>().read_volatile() == (&raw const ITSELF).addr() }
}

/// The first entry of the list, which is the program's.
pub fn first_entry() -> *const LinkMap {
    let (table, count) = program_headers();
    // SAFETY: the kernel or the loader says where the table is.
    let segments: &[Elf64_Phdr] =
        unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(table), count) };
    let find = |kind| segments.iter().find(|it| it.p_type == kind).map(|it| it.p_vaddr as usize);
    let base = find(PT_PHDR).map_or(0, |linked| table.wrapping_sub(linked));
    let rendezvous = find(PT_PHDR).and(find(PT_DYNAMIC)).and_then(|dynamic| {
        let dynamic = ptr::with_exposed_provenance(base.wrapping_add(dynamic));
        // SAFETY: that is the program's dynamic section.
        unsafe { Object::new(base, dynamic) }.value(DT_DEBUG).filter(|&address| address != 0)
    });
    // SAFETY: the loader fills it in before it runs any code of a library.
    unsafe { (*rendezvous.map_or_else(by_name, ptr::with_exposed_provenance)).first }
}

// Each loader has one of the two.
std::arch::global_asm!(".weak _r_debug", ".weak _dl_debug_addr");

/// For a library that is run as a program. This comes second, as any library can hide the name.
#[cold]
#[inline(never)]
fn by_name() -> *const Rendezvous {
    unsafe extern "C" {
        static _r_debug: Rendezvous;
        static _dl_debug_addr: *const Rendezvous;
    }
    let of_glibc = black_box(&raw const _r_debug);
    // SAFETY: a loader that is not glibc's is musl's.
    if of_glibc.is_null() { unsafe { _dl_debug_addr } } else { of_glibc }
}

/// The address and the number of the program's headers.
fn program_headers() -> (usize, usize) {
    if is_relocated() {
        // SAFETY: it has no precondition.
        return unsafe { (libc::getauxval(AT_PHDR) as usize, libc::getauxval(AT_PHNUM) as usize) };
    }
    let here = 0u64;
    let mut at =
        ptr::with_exposed_provenance::<u64>(black_box(&raw const here).expose_provenance());
    loop {
        // SAFETY: this is the first thread's stack, above whose frames the kernel left the auxiliary
        // vector with these three entries in a row. The search ends there.
        let word = |index| unsafe { at.wrapping_add(index).read_volatile() };
        let has_size = word(2) == AT_PHENT && word(3) == size_of::<Elf64_Phdr>() as u64;
        if word(0) == AT_PHDR && has_size && word(4) == AT_PHNUM {
            return (word(1) as usize, word(5) as usize);
        }
        at = at.wrapping_add(1);
    }
}
