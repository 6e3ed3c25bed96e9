//! A loaded object's segments, and the slots through which it calls other objects.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::{ptr, slice};

use libc::{Elf64_Phdr, PF_W, PROT_READ, PROT_WRITE, PT_DYNAMIC, PT_GNU_RELRO, PT_LOAD};
use locks_interpose::loaded::Object;
use locks_kernel::Restriction::OwnFilter;

const DT_NEEDED: usize = 1;

/// The relocations that fill a slot with a function's address: `GLOB_DAT` and `JUMP_SLOT`.
const SLOT_KINDS: [u32; 2] = if cfg!(target_arch = "x86_64") { [6, 7] } else { [1025, 1026] };

/// The program or a library, while the loader can neither add nor remove one.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    base: usize,
    headers: &'a [Elf64_Phdr],
}

/// A function that an object calls and does not define.
pub struct Import<'a> {
    pub name: &'a [u8],
    slot: &'a AtomicUsize,
}

/// Visits every image. Only one thread at a time is in here, as the loader holds its lock.
pub fn for_each(mut visit: impl FnMut(Image<'_>)) {
    type Visit<'a> = &'a mut dyn FnMut(Image<'_>);
    unsafe extern "C" fn each(
        info: *mut libc::dl_phdr_info,
        _: usize,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader describes one of its objects, and hands back the pointer given below.
        unsafe {
            let headers = slice::from_raw_parts((*info).dlpi_phdr, (*info).dlpi_phnum.into());
            (*visit.cast::<Visit<'_>>())(Image { base: (*info).dlpi_addr as usize, headers });
        }
        0
    }
    let mut visit: Visit<'_> = &mut visit;
    // SAFETY: the callback takes its last argument for what it is.
    unsafe { libc::dl_iterate_phdr(Some(each), (&raw mut visit).cast()) };
}

/// Visits the image that `address` is in, if there is one.
pub fn containing(address: usize, mut visit: impl FnMut(Image<'_>)) {
    for_each(|image| {
        if image.contains(address) {
            visit(image);
        }
    });
}

impl<'a> Image<'a> {
    fn segments(self, kind: u32) -> impl Iterator<Item = (&'a Elf64_Phdr, Range<usize>)> {
        self.headers.iter().filter(move |header| header.p_type == kind).map(move |header| {
            let start = self.base.wrapping_add(header.p_vaddr as usize);
            (header, start..start + header.p_memsz as usize)
        })
    }

    fn writable(self) -> impl Iterator<Item = (&'a Elf64_Phdr, Range<usize>)> {
        self.segments(PT_LOAD).filter(|(header, _)| header.p_flags & PF_W != 0)
    }

    pub fn contains(self, address: usize) -> bool {
        self.segments(PT_LOAD).any(|(_, range)| range.contains(&address))
    }

    /// Its names and symbols.
    pub fn object(self) -> Object {
        let dynamic = self.segments(PT_DYNAMIC).next().map_or(0, |(_, range)| range.start);
        // SAFETY: that is its dynamic section, if it has one, and it stays loaded for now.
        unsafe { Object::new(self.base, ptr::with_exposed_provenance(dynamic)) }
    }

    /// The names of the libraries that it was linked with.
    pub fn needed(self) -> impl Iterator<Item = &'a [u8]> {
        let object = self.object();
        let entries = object.entries().filter(|&[tag, _]| tag == DT_NEEDED);
        entries.map(move |[_, offset]| object.string(offset))
    }

    /// The addresses of the words that began as zeros, and that only its own code has set.
    pub fn bss(self) -> impl Iterator<Item = usize> {
        self.writable().flat_map(|(header, range)| {
            let start = (range.start + header.p_filesz as usize).next_multiple_of(8);
            (start..range.end & !7).step_by(8)
        })
    }

    pub fn imports(self) -> impl Iterator<Item = Import<'a>> {
        let object = self.object();
        let slots = object.references().filter(|(it, _)| SLOT_KINDS.contains(&(it.r_info as u32)));
        slots.map(move |(relocation, symbol)| {
            let slot = ptr::with_exposed_provenance_mut(self.base + relocation.r_offset as usize);
            // SAFETY: such a relocation is of an aligned word of this image.
            let slot = unsafe { AtomicUsize::from_ptr(slot) };
            Import { name: object.string(symbol.st_name as usize), slot }
        })
    }

    /// The function that the loader has bound the import to, unless it leaves that to the first call.
    pub fn target(self, import: &Import<'_>) -> Option<usize> {
        Some(import.slot.load(Relaxed)).filter(|&address| !self.contains(address))
    }

    /// Points the import at `function`, and says whether it could.
    pub fn redirect(self, import: &Import<'_>, function: usize) -> bool {
        // SAFETY: it has no precondition.
        let page_size = unsafe { libc::getauxval(libc::AT_PAGESZ) } as usize;
        let slot = import.slot.as_ptr().addr();
        let page = |address: usize| address & !(page_size - 1);
        // SAFETY: the page holds data alone, and ends up as the loader left it.
        let protect = |access: c_int| unsafe {
            let arguments = [page(slot), page_size, access as usize];
            locks_kernel::system_call(libc::SYS_mprotect, arguments).is_ok()
        };
        // The loader rounds both ends down.
        let is_read_only = self
            .segments(PT_GNU_RELRO)
            .any(|(_, range)| (page(range.start)..page(range.end)).contains(&slot));
        let is_open = match is_read_only {
            true => !OwnFilter.holds() && protect(PROT_READ | PROT_WRITE),
            false => self.writable().any(|(_, range)| range.contains(&slot)),
        };
        if is_open {
            import.slot.store(function, Release);
            if is_read_only {
                protect(PROT_READ);
            }
        }
        is_open
    }
}
