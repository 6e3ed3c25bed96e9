//! The program and its libraries as the loader lists them, and the functions that each defines.
//!
//! `dlsym` would not do. It takes the loader's lock and may call `malloc`, which may lock a mutex.
//! It shows only the first definition of a name, and counts a program's stub for an imported
//! function as one. This reads memory and nothing else, so it is safe even in a signal handler.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::{iter, ptr};

use libc::Elf64_Sym;

/// The public part of `struct link_map`, from `<link.h>`.
#[repr(C)]
pub struct LinkMap {
    base: usize,
    path: *const c_char,
    dynamic: *const [usize; 2],
    next: *const LinkMap,
}

/// The start of `struct r_debug`.
#[repr(C)]
struct Rendezvous {
    version: c_int,
    first: *const LinkMap,
}

unsafe extern "C" {
    static _r_debug: Rendezvous;
    /// The dynamic section of the library that this code is in.
    static _DYNAMIC: [usize; 2];
}

const DT_NULL: usize = 0;
const DT_HASH: usize = 4;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_SONAME: usize = 14;
const DT_GNU_HASH: usize = 0x6fff_fef5;
const DT_VERSYM: usize = 0x6fff_fff0;
const STT_GNU_IFUNC: u8 = 10;
/// Marks a version of a symbol that only older programs bind to.
const OLD_VERSION: u16 = 0x8000;

/// The program or a library.
#[derive(Clone, Copy)]
pub struct Object {
    map: *const LinkMap,
    soname: Option<usize>,
    strings: *const c_char,
    symbols: *const Elf64_Sym,
    versions: *const u16,
    gnu_hash: *const u32,
    sysv_hash: *const u32,
}

/// The objects in the order in which the loader searches them, up to both of glibc's libraries if
/// it has two. Those were all loaded with the program, and stay.
pub fn objects() -> impl Iterator<Item = Object> {
    let (mut libc, mut threads) = (false, false);
    // SAFETY: the loader sets this before it runs any code of a library.
    let mut next = unsafe { _r_debug.first };
    iter::from_fn(move || {
        // SAFETY: the list is the loader's, and the walk ends before any object that can be unloaded.
        let object = (!next.is_null()).then(|| unsafe { Object::at(next) })?;
        libc |= object.name() == b"libc.so.6";
        threads |= object.is_glibc() && object.function("pthread_mutex_trylock").is_some();
        // SAFETY: as above.
        next = if libc && threads { ptr::null() } else { unsafe { (*object.map).next } };
        Some(object)
    })
}

impl Object {
    /// The object with this entry.
    ///
    /// # Safety
    ///
    /// `map` must be in the loader's list, and stay there.
    pub unsafe fn at(map: *const LinkMap) -> Object {
        // SAFETY: the caller's promise.
        let (base, dynamic) = unsafe { ((*map).base, (*map).dynamic) };
        let value = |wanted: usize| {
            // SAFETY: a dynamic section is pairs of a tag and a value, up to a null tag.
            let entries =
                (0..).map_while(|i| unsafe { Some(*dynamic.as_ref().map(|_| dynamic.add(i))?) });
            entries
                .take_while(|&[tag, _]| tag != DT_NULL)
                .find(|&[tag, _]| tag == wanted)
                .map(|[_, value]| value)
        };
        // The loader adds the base in place, unless the section is read-only.
        let table = |tag| {
            let address = value(tag).map_or(0, |at| if at < base { at + base } else { at });
            ptr::with_exposed_provenance::<c_void>(address)
        };
        Object {
            map,
            soname: value(DT_SONAME),
            strings: table(DT_STRTAB).cast(),
            symbols: table(DT_SYMTAB).cast(),
            versions: table(DT_VERSYM).cast(),
            gnu_hash: table(DT_GNU_HASH).cast(),
            sysv_hash: table(DT_HASH).cast(),
        }
    }

    /// The path by which it was loaded. The program's is empty.
    pub fn path(self) -> &'static [u8] {
        // SAFETY: the loader keeps the path for as long as the object.
        unsafe { CStr::from_ptr((*self.map).path) }.to_bytes()
    }

    /// Its soname, or else the name of its file.
    pub fn name(self) -> &'static [u8] {
        self.soname.map_or_else(|| file_name(self.path()), |offset| self.string(offset))
    }

    /// Whether this code is in it.
    pub fn is_this_library(self) -> bool {
        // SAFETY: the entry is in the loader's list.
        ptr::eq(unsafe { (*self.map).dynamic }, &raw const _DYNAMIC)
    }

    /// Whether it is a preload of ours: this one, or a second copy.
    pub fn is_ours(self) -> bool {
        self.is_this_library()
            || matches!(self.name(), b"liblocks_preload.so" | b"liblocks_profile.so")
    }

    /// Whether it is one of glibc's two libraries that may have pthread's functions.
    pub fn is_glibc(self) -> bool {
        matches!(self.name(), b"libc.so.6" | b"libpthread.so.0")
    }

    /// The address of its own definition of `name`, in the version that new programs get if it
    /// has several.
    pub fn function(self, name: &str) -> Option<*mut c_void> {
        let mut found = None;
        self.for_each_candidate(name.as_bytes(), |index| {
            // SAFETY: the index is from the hash table, and the versions parallel the symbols.
            let (symbol, is_old) = unsafe {
                let is_old =
                    !self.versions.is_null() && *self.versions.add(index) & OLD_VERSION != 0;
                (*self.symbols.add(index), is_old)
            };
            let is_defined = symbol.st_shndx != 0;
            if is_defined
                && (found.is_none() || !is_old)
                && self.string(symbol.st_name as usize) == name.as_bytes()
            {
                found = Some(symbol);
            }
        });
        let symbol = found?;
        // SAFETY: the entry is in the loader's list.
        let address = unsafe { (*self.map).base } + symbol.st_value as usize;
        let address = ptr::with_exposed_provenance_mut::<c_void>(address);
        if symbol.st_info & 0xf != STT_GNU_IFUNC {
            return Some(address);
        }
        type Resolver = unsafe extern "C" fn(u64) -> *mut c_void;
        // SAFETY: such a symbol is a function that chooses the real one, given the CPU's features.
        unsafe {
            let resolver = std::mem::transmute::<*mut c_void, Resolver>(address);
            Some(resolver(libc::getauxval(libc::AT_HWCAP)))
        }
    }

    fn string(self, offset: usize) -> &'static [u8] {
        // SAFETY: the offset is from the object's own tables.
        unsafe { CStr::from_ptr(self.strings.add(offset)) }.to_bytes()
    }

    /// Visits the index of every symbol that may be called `name`.
    fn for_each_candidate(self, name: &[u8], mut visit: impl FnMut(usize)) {
        let table = if self.gnu_hash.is_null() { self.sysv_hash } else { self.gnu_hash };
        // SAFETY: every index below follows the table's format, as the loader's own search does.
        let word = |index: usize| unsafe { *table.add(index) } as usize;
        if table.is_null() || word(0) == 0 {
            return;
        }
        let buckets = word(0);
        if self.gnu_hash.is_null() {
            // Two counts, the buckets, then for each symbol the next one in its chain.
            let first = word(2 + sysv_hash(name) as usize % buckets);
            let chain = iter::successors(Some(first), |&index| Some(word(2 + buckets + index)));
            return chain.take_while(|&index| index != 0).for_each(visit);
        }
        // Four counts, a Bloom filter, the buckets, then for each hashed symbol its hash, whose
        // lowest bit ends a chain.
        let (hash, unhashed, first_bucket) = (gnu_hash(name) as usize, word(1), 4 + 2 * word(2));
        let mut index = word(first_bucket + hash % buckets);
        while index != 0 {
            let entry = word(first_bucket + buckets + index - unhashed);
            if entry | 1 == hash | 1 {
                visit(index);
            }
            index = if entry & 1 == 0 { index + 1 } else { 0 };
        }
    }
}

/// What follows the last slash.
pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

fn gnu_hash(name: &[u8]) -> u32 {
    name.iter().fold(5381, |hash: u32, &byte| hash.wrapping_mul(33).wrapping_add(byte.into()))
}

fn sysv_hash(name: &[u8]) -> u32 {
    name.iter().fold(0, |hash: u32, &byte| {
        let hash = (hash << 4).wrapping_add(byte.into());
        (hash ^ (hash >> 24 & 0xf0)) & 0x0fff_ffff
    })
}

#[cfg(test)]
mod tests {
    use std::ffi::CString;

    use super::*;
    use crate::Function;

    #[test]
    fn it_finds_what_the_loader_finds() {
        // `memcpy` is chosen by a resolver, and has an old version too.
        let names = Function::ALL.iter().map(|function| function.name()).chain(["memcpy"]);
        for name in names.filter(|name| !name.starts_with("__")).chain(["no_such_function"]) {
            let symbol = CString::new(name).unwrap();
            // SAFETY: the name is a C string.
            let expected = unsafe { libc::dlsym(libc::RTLD_DEFAULT, symbol.as_ptr()) };
            let found = objects().find_map(|object| object.function(name));
            assert_eq!(found.unwrap_or(ptr::null_mut()), expected, "{name}");
        }
    }
}
