//! Turning an address into a file and an offset, while the file is still loaded.

use std::ffi::{CStr, c_char, c_int};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::{mem, ptr};

use locks_profile_layout::{Module, PATH, Place, Region};

use crate::{process, sys};

/// The public start of a `struct link_map`.
#[repr(C)]
struct LinkMap {
    bias: usize,
    name: *const c_char,
}

/// A `struct dl_find_object`.
#[repr(C)]
struct Found {
    flags: u64,
    start: usize,
    end: usize,
    map: *const LinkMap,
    rest: [u64; 12],
}

// `_dl_find_object` neither locks nor allocates. It came with glibc 2.35, and stable Rust has no
// weak references.
std::arch::global_asm!(
    ".weak _dl_find_object",
    ".pushsection .data.rel.ro,\"aw\"",
    ".balign 8",
    ".globl locks_profile_find_object",
    ".hidden locks_profile_find_object",
    "locks_profile_find_object:",
    ".quad _dl_find_object",
    ".popsection",
);

unsafe extern "C" {
    safe static locks_profile_find_object: Option<unsafe extern "C" fn(usize, &mut Found) -> c_int>;
    static program_invocation_name: *const c_char;
}

fn find(address: usize) -> Option<Found> {
    // SAFETY: the structure is integers and a pointer, and is longer than glibc's.
    unsafe {
        let mut found = mem::zeroed();
        (locks_profile_find_object?(address, &mut found) == 0).then_some(found)
    }
}

/// The addresses of this library, if the loader can tell.
pub fn ours() -> Option<Range<usize>> {
    find(ptr::from_ref(&KNOWN).addr()).map(|found| found.start..found.end)
}

/// Modules that this program has met: a hash of the name and the bias, with the id in 16 bits.
static KNOWN: [AtomicU64; 256] = [const { AtomicU64::new(0) }; 256];

/// Where `address` is. The caller is running the code there, or using the data.
pub fn place(region: &Region, address: usize) -> Place {
    let in_module = find(address).and_then(|found| {
        // SAFETY: the object stays loaded while it is in use, and its name is a C string.
        let (bias, name) = unsafe { ((*found.map).bias, CStr::from_ptr((*found.map).name)) };
        let module = if name.is_empty() { program() } else { library(region, name, bias) };
        (module != 0).then(|| Place::new(module, address.wrapping_sub(bias)))
    });
    in_module.unwrap_or(Place::new(0, address))
}

fn hash(seed: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(seed, |hash, &byte| sys::mix(hash, byte.into()))
}

fn library(region: &Region, name: &CStr, bias: usize) -> u32 {
    let key = hash(bias as u64, name.to_bytes()) >> 16;
    let known = &KNOWN[key as usize % KNOWN.len()];
    let seen = known.load(Relaxed);
    if seen >> 16 == key {
        return (seen as u16).into();
    }
    let id = register(region, Some(name)).unwrap_or(0);
    known.store(key << 16 | u64::from(id), Relaxed);
    id
}

/// The module of the executable, or zero.
pub fn program() -> u32 {
    const UNKNOWN: u32 = u32::MAX;
    static PROGRAM: AtomicU32 = AtomicU32::new(UNKNOWN);
    if PROGRAM.load(Relaxed) == UNKNOWN {
        // SAFETY: every program has `AT_BASE`, and glibc's variable is null or a C string.
        let name = unsafe {
            // Then the executable is the loader, which was given the program as an argument.
            let by_hand = libc::getauxval(libc::AT_BASE) == 0 && !program_invocation_name.is_null();
            by_hand.then(|| CStr::from_ptr(program_invocation_name))
        };
        let id = process::region().and_then(|region| register(region, name));
        PROGRAM.store(id.unwrap_or(0), Relaxed);
    }
    PROGRAM.load(Relaxed)
}

/// Enters the file with this name, or else the executable, in the table that processes share.
#[cold]
#[inline(never)]
fn register(region: &Region, name: Option<&CStr>) -> Option<u32> {
    let mut buffer = [0; PATH];
    match name.map(CStr::to_bytes) {
        None => _ = sys::read_link(c"/proc/self/exe", &mut buffer)?,
        Some(name) => {
            let mut start = 0;
            if !name.starts_with(b"/") {
                start = sys::working_directory(&mut buffer)? + 1;
                *buffer.get_mut(start - 1)? = b'/';
            }
            buffer.get_mut(start..start + name.len())?.copy_from_slice(name);
        }
    }
    let path = CStr::from_bytes_until_nul(&buffer).ok()?;
    // A file that cannot be seen from here, after a `chroot` say, is taken on trust.
    let (inode, modified) = sys::stat(path).map_or((0, 0), |file| {
        (file.st_ino, file.st_mtime.wrapping_mul(1_000_000_000).wrapping_add(file.st_mtime_nsec))
    });
    let fill = |module: &Module| {
        module.inode.set(inode);
        module.modified.set(modified as u64);
        module.path.iter().zip(path.to_bytes()).for_each(|(slot, &byte)| slot.store(byte, Relaxed));
    };
    region.modules.intern(hash(sys::mix(inode, modified as u64), path.to_bytes()), fill)
}
