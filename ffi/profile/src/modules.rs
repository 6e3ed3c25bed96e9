//! Turning an address into a file and an offset, while the file is still loaded.

use std::ffi::{CStr, c_char, c_int};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::{mem, ptr, slice};

use libc::Elf64_Phdr;
use locks_profile_layout::{BUILD_ID, Count, Module, PATH, Place, Region, hash, hash_bytes};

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
    unwind_index: usize,
    rest: [u64; 11],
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

/// An executable or a library that is in use, and so stays loaded.
pub struct Loaded {
    /// Its entry among the region's modules.
    pub id: u32,
    /// Its addresses, or those of one of its segments.
    pub extent: Range<usize>,
    /// The address of its `.eh_frame_hdr`, or zero.
    pub unwind_index: usize,
    /// What the loader added to the addresses in its file.
    bias: usize,
    is_program: bool,
}

/// Modules that this program has met: a hash of the name and the addresses, with the id in 16 bits.
static KNOWN: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

impl Loaded {
    /// The module at `address`. The caller is running the code there, or using the data.
    #[inline]
    pub fn at(region: &Region, address: usize) -> Option<Loaded> {
        // SAFETY: the structure is integers and a pointer, and is longer than glibc's. The object
        // stays loaded while it is in use, and its name is a C string.
        let (found, bias, name) = unsafe {
            let mut found: Found = mem::zeroed();
            if locks_profile_find_object?(address, &mut found) != 0 {
                return None;
            }
            let LinkMap { bias, name } = *found.map;
            (found, bias, CStr::from_ptr(name))
        };
        let Found { start, end, unwind_index, .. } = found;
        let is_program = name.is_empty();
        let mut module = Loaded { id: 0, extent: start..end, unwind_index, bias, is_program };
        let addresses = hash(0, [start, end, unwind_index].map(|word| word as u64));
        let key = hash_bytes(addresses, name.to_bytes()) >> 16;
        let known = &KNOWN[key as usize % KNOWN.len()];
        let mut seen = known.load(Relaxed);
        if seen >> 16 != key {
            let name = if is_program { program_name() } else { Some(name) };
            seen = key << 16 | u64::from(register(region, name, module.build_id()).unwrap_or(0));
            known.store(seen, Relaxed);
        }
        module.id = (seen as u16).into();
        (module.id != 0).then_some(module)
    }

    /// Where `address` is in its file.
    #[inline]
    pub fn place(&self, address: usize) -> Place {
        Place::new(self.id, address.wrapping_sub(self.bias))
    }

    fn segments(&self) -> &[Elf64_Phdr] {
        let start = ptr::with_exposed_provenance::<libc::Elf64_Ehdr>(self.extent.start);
        // SAFETY: the kernel says where the program's table is. A library's first page is mapped,
        // and its table is used only if it lies in that.
        unsafe {
            let (table, count) = if self.is_program {
                (libc::getauxval(libc::AT_PHDR) as usize, libc::getauxval(libc::AT_PHNUM) as usize)
            } else {
                let (offset, count) = ((*start).e_phoff as usize, usize::from((*start).e_phnum));
                let fits = offset.saturating_add(count * size_of::<Elf64_Phdr>()) <= 4096;
                if !(*start).e_ident.starts_with(b"\x7fELF") || !fits {
                    return &[];
                }
                (self.extent.start + offset, count)
            };
            slice::from_raw_parts(ptr::with_exposed_provenance(table), count)
        }
    }

    /// The bytes from `address` to the end of its segment.
    pub fn bytes_from(&self, address: usize) -> Option<&[u8]> {
        let is_readable =
            |it: &&Elf64_Phdr| it.p_type == libc::PT_LOAD && it.p_flags & libc::PF_R != 0;
        let length = self.segments().iter().filter(is_readable).find_map(|segment| {
            let offset = address.checked_sub(self.bias.wrapping_add(segment.p_vaddr as usize))?;
            (segment.p_filesz as usize).checked_sub(offset).filter(|&length| length != 0)
        })?;
        // SAFETY: the segment is mapped, and the callers read only tables that nobody writes.
        Some(unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(address), length) })
    }

    /// The GNU build id in its notes, or nothing.
    fn build_id(&self) -> &[u8] {
        const NT_GNU_BUILD_ID: usize = 3;
        let in_notes = |segment: &Elf64_Phdr| {
            let notes = self.bytes_from(self.bias.wrapping_add(segment.p_vaddr as usize))?;
            let mut notes = notes.get(..segment.p_filesz as usize)?;
            let padded = |length: usize| length.next_multiple_of(segment.p_align.max(4) as usize);
            loop {
                let word =
                    |at: usize| Some(u32::from_ne_bytes(*notes.get(at..)?.first_chunk()?) as usize);
                let (name, length, of_type) = (word(0)?, word(4)?, word(8)?);
                let start = padded(12 + name);
                if of_type == NT_GNU_BUILD_ID && notes.get(12..12 + name)? == b"GNU\0" {
                    return notes.get(start..start + length);
                }
                notes = notes.get(padded(start + length)..)?;
            }
        };
        let mut notes = self.segments().iter().filter(|segment| segment.p_type == libc::PT_NOTE);
        notes.find_map(in_notes).filter(|id| id.len() <= 8 * BUILD_ID).unwrap_or_default()
    }
}

/// Where `address` is. The caller is using the data there.
pub fn place(region: &Region, address: usize) -> Place {
    Loaded::at(region, address).map_or(Place::new(0, address), |module| module.place(address))
}

/// Whether the executable is the loader, which was given the program as an argument.
pub fn is_run_by_loader() -> bool {
    // SAFETY: every program has `AT_BASE`.
    unsafe { libc::getauxval(libc::AT_BASE) == 0 }
}

/// The program's name in that case.
fn program_name() -> Option<&'static CStr> {
    // SAFETY: glibc's variable is null or a C string.
    unsafe {
        let is_known = is_run_by_loader() && !program_invocation_name.is_null();
        is_known.then(|| CStr::from_ptr(program_invocation_name))
    }
}

/// The module of the executable, or zero.
pub fn program() -> u32 {
    const UNKNOWN: u32 = u32::MAX;
    static PROGRAM: AtomicU32 = AtomicU32::new(UNKNOWN);
    if PROGRAM.load(Relaxed) == UNKNOWN {
        // SAFETY: every program has an entry point.
        let entry = unsafe { libc::getauxval(libc::AT_ENTRY) } as usize;
        let id = process::region().and_then(|region| {
            let found = Loaded::at(region, entry).filter(|module| module.is_program);
            found.map(|module| module.id).or_else(|| register(region, program_name(), &[]))
        });
        PROGRAM.store(id.unwrap_or(0), Relaxed);
    }
    PROGRAM.load(Relaxed)
}

/// Enters the file with this name, or else the executable, in the table that processes share.
#[cold]
#[inline(never)]
fn register(region: &Region, name: Option<&CStr>, build_id: &[u8]) -> Option<u32> {
    let mut buffer = [0; 8 * PATH];
    match name.map(CStr::to_bytes) {
        None => _ = sys::read_link(c"/proc/self/exe", &mut buffer)?,
        Some(name) => {
            let mut start = 0;
            if let Some(length) =
                (!name.starts_with(b"/")).then(|| sys::working_directory(&mut buffer)).flatten()
            {
                start = length + 1;
                *buffer.get_mut(start - 1)? = b'/';
            }
            buffer.get_mut(start..start + name.len())?.copy_from_slice(name);
        }
    }
    let path = CStr::from_bytes_until_nul(&buffer).ok()?;
    // Without a build id, a file that cannot be seen from here, after a `chroot` say, is taken on trust.
    let (inode, modified) =
        build_id.is_empty().then(|| sys::stat(path)).flatten().map_or((0, 0), |file| {
            (
                file.st_ino,
                file.st_mtime.wrapping_mul(1_000_000_000).wrapping_add(file.st_mtime_nsec),
            )
        });
    let key = hash_bytes(hash_bytes(hash(inode, [modified as u64]), build_id), path.to_bytes());
    region.modules.intern(key, usize::MAX, |module: &Module| {
        module.inode.set(inode);
        module.modified.set(modified as u64);
        module.build_id_length.set(build_id.len() as u64);
        Count::pack(&module.build_id, build_id);
        Count::pack(&module.path, path.to_bytes());
    })
}
