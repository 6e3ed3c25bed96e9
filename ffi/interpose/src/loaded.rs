//! The program and its libraries as the loader lists them, and the functions that each defines.
//!
//! `dlsym` would not do. It takes the loader's lock and may call `malloc`, which may lock a mutex.
//! It shows only the first definition of a name, and counts a program's stub for an imported
//! function as one. This reads memory and nothing else, so it is safe even in a signal handler.

use std::ffi::{CStr, c_char, c_void};
use std::ops::Range;
use std::{iter, ptr};

use libc::{Elf64_Rela, Elf64_Sym};

use crate::program;

/// The public part of `struct link_map`, from `<link.h>`.
#[repr(C)]
pub struct LinkMap {
    base: usize,
    path: *const c_char,
    dynamic: *const [usize; 2],
    next: *const LinkMap,
    previous: *const LinkMap,
}

const DT_NULL: usize = 0;
const DT_PLTRELSZ: usize = 2;
const DT_HASH: usize = 4;
const DT_STRTAB: usize = 5;
pub(crate) const DT_SYMTAB: usize = 6;
const DT_RELA: usize = 7;
const DT_RELASZ: usize = 8;
const DT_SONAME: usize = 14;
const DT_JMPREL: usize = 23;
const DT_GNU_HASH: usize = 0x6fff_fef5;
const DT_VERSYM: usize = 0x6fff_fff0;
const DT_RELACOUNT: usize = 0x6fff_fff9;
const STT_GNU_IFUNC: u8 = 10;
/// Marks a version of a symbol that only older programs bind to.
const OLD_VERSION: u16 = 0x8000;

/// The program or a library.
#[derive(Clone, Copy)]
pub struct Object {
    /// Null unless it was found in the loader's list.
    pub(crate) map: *const LinkMap,
    pub(crate) base: usize,
    pub(crate) dynamic: *const [usize; 2],
    strings: *const c_char,
    symbols: *const Elf64_Sym,
    gnu_hash: *const u32,
}

/// The objects in the order in which the loader searches them, up to both of glibc's libraries if
/// it has two. Those were all loaded with the program, and stay.
pub fn objects() -> impl Iterator<Item = Object> {
    let (mut libc, mut threads) = (false, false);
    all_objects().take_while(move |object| {
        let is_past = libc && threads;
        libc |= object.is_libc();
        threads |= object.has_threads();
        !is_past
    })
}

/// The whole list. Stop at one of glibc's libraries, as those behind them may be unloaded.
pub(crate) fn all_objects() -> impl Iterator<Item = Object> {
    let mut last: *const LinkMap = ptr::null();
    // SAFETY: the list is the loader's.
    iter::from_fn(move || unsafe {
        last = last.as_ref().map_or_else(program::first_entry, |last| last.next).as_ref()?;
        Some(Object::at(last))
    })
}

/// The library that this code is in.
pub fn this_library() -> Object {
    unsafe extern "C" {
        static __ehdr_start: u8;
        static _DYNAMIC: [usize; 2];
    }
    // SAFETY: the linker defines both, and a library is linked at address zero.
    unsafe { Object::new((&raw const __ehdr_start).addr(), &raw const _DYNAMIC) }
}

impl Object {
    /// The object with this entry.
    ///
    /// # Safety
    ///
    /// `map` must be in the loader's list, and stay there.
    pub unsafe fn at(map: *const LinkMap) -> Object {
        // SAFETY: the caller's promise.
        unsafe { Object { map, ..Object::new((*map).base, (*map).dynamic) } }
    }

    /// The object to whose addresses the loader has added `base`. It has no path.
    ///
    /// # Safety
    ///
    /// `dynamic` must be null or its dynamic section, and the object must stay loaded.
    pub unsafe fn new(base: usize, dynamic: *const [usize; 2]) -> Object {
        let (strings, symbols, gnu_hash) = (ptr::null(), ptr::null(), ptr::null());
        let bare = Object { map: ptr::null(), base, dynamic, strings, symbols, gnu_hash };
        Object {
            strings: bare.table(DT_STRTAB).cast(),
            symbols: bare.table(DT_SYMTAB).cast(),
            gnu_hash: bare.table(DT_GNU_HASH).cast(),
            ..bare
        }
    }

    /// The tags and the values of its dynamic section.
    pub fn entries(self) -> impl Iterator<Item = [usize; 2]> {
        // SAFETY: a dynamic section is such pairs, up to a null tag.
        let entry = move |i| unsafe { self.dynamic.as_ref().map(|_| *self.dynamic.add(i)) };
        (0..).map_while(entry).take_while(|&[tag, _]| tag != DT_NULL)
    }

    /// The value with this tag in its dynamic section.
    pub fn value(self, wanted: usize) -> Option<usize> {
        self.entries().find(|&[tag, _]| tag == wanted).map(|[_, value]| value)
    }

    /// The table with this tag, or null.
    pub fn table(self, tag: usize) -> *const c_void {
        // Some loaders add the base in place, and only to a section that they can write. The size
        // of a value does not tell: gVisor links its vDSO far above where it maps it.
        let distance = |address: usize| address.abs_diff(self.dynamic.addr());
        let address = self.value(tag).map_or(0, |value| {
            let moved = value.wrapping_add(self.base);
            if distance(moved) < distance(value) { moved } else { value }
        });
        ptr::with_exposed_provenance(address)
    }

    /// The path by which it was loaded. With glibc, the program's is empty.
    pub fn path(self) -> &'static [u8] {
        // SAFETY: the loader keeps the path for as long as the object.
        unsafe { self.map.as_ref().map_or(c"", |map| CStr::from_ptr(map.path)) }.to_bytes()
    }

    /// Its soname, or else the name of its file.
    pub fn name(self) -> &'static [u8] {
        self.value(DT_SONAME).map_or_else(|| file_name(self.path()), |offset| self.string(offset))
    }

    /// Whether this code is in it.
    pub fn is_this_library(self) -> bool {
        self.dynamic == this_library().dynamic
    }

    /// Whether it is a preload of ours: this one, or a second copy.
    pub fn is_ours(self) -> bool {
        self.has_soname("liblocks_preload.so") || self.has_soname("liblocks_profile.so")
    }

    /// Whether it is glibc's main library.
    pub fn is_libc(self) -> bool {
        self.has_soname("libc.so.6")
    }

    /// Whether it is one of glibc's two libraries that may have pthread's functions.
    pub fn is_glibc(self) -> bool {
        self.is_libc() || self.has_soname("libpthread.so.0")
    }

    /// Whether it is the one of those two that has all of pthread's functions.
    pub fn has_threads(self) -> bool {
        self.is_glibc() && self.defines("pthread_mutex_trylock")
    }

    fn has_soname(&self, name: &str) -> bool {
        self.value(DT_SONAME).is_some_and(|offset| self.string_is(offset, name.as_bytes()))
    }

    /// Whether it has a definition of `name`.
    pub fn defines(self, name: impl AsRef<[u8]>) -> bool {
        self.definitions(name.as_ref()).next().is_some()
    }

    /// Its relocations that name a symbol which it does not define, and that symbol.
    pub fn references(self) -> impl Iterator<Item = (Elf64_Rela, Elf64_Sym)> {
        let table = |tag, size, first| {
            let (start, bytes) =
                (self.table(tag).cast::<Elf64_Rela>(), self.value(size).unwrap_or(0));
            // SAFETY: the table has that size.
            (first..bytes / size_of::<Elf64_Rela>()).map(move |i| unsafe { *start.add(i) })
        };
        // The relocations that name no symbol come first, and are counted.
        let data = table(DT_RELA, DT_RELASZ, self.value(DT_RELACOUNT).unwrap_or(0));
        table(DT_JMPREL, DT_PLTRELSZ, 0).chain(data).filter_map(move |relocation| {
            // SAFETY: the index is from a relocation.
            let symbol = unsafe { self.symbol((relocation.r_info >> 32) as usize) };
            (symbol.st_shndx == 0).then_some((relocation, symbol))
        })
    }

    /// Whether it has the loader bind a reference to `name`.
    pub fn imports(self, name: &str) -> bool {
        self.references().any(|(_, it)| self.string_is(it.st_name as usize, name.as_bytes()))
    }

    /// The address of its own definition of `name`, in the version that new programs get if it
    /// has several.
    pub fn function(self, name: impl AsRef<[u8]>) -> Option<*mut c_void> {
        let name = name.as_ref();
        let current = self.definitions(name).find(|&index| !self.is_old(index));
        let index = current.or_else(|| self.definitions(name).next())?;
        // SAFETY: the index is from the hash table.
        let symbol = unsafe { self.symbol(index) };
        let address = self.base.wrapping_add(symbol.st_value as usize);
        let address = ptr::with_exposed_provenance_mut::<c_void>(address);
        if symbol.st_info & 0xf != STT_GNU_IFUNC {
            return Some(address);
        }
        type Resolver = unsafe extern "C" fn(u64) -> *mut c_void;
        // SAFETY: such a symbol is a function that chooses the real one, given the CPU's features.
        unsafe {
            let resolver = std::mem::transmute::<*mut c_void, Resolver>(address);
            Some(resolver(if program::is_relocated() {
                libc::getauxval(libc::AT_HWCAP)
            } else {
                0
            }))
        }
    }

    /// The index of each version of its own definition of `name`.
    pub(crate) fn definitions(&self, name: &[u8]) -> impl Iterator<Item = usize> {
        self.candidates(name).filter(move |&index| {
            // SAFETY: the index is from the hash table.
            let symbol = unsafe { self.symbol(index) };
            symbol.st_shndx != 0 && self.string_is(symbol.st_name as usize, name)
        })
    }

    /// Whether only older programs bind to the symbol with an index from the hash table.
    pub(crate) fn is_old(&self, index: usize) -> bool {
        let versions = self.table(DT_VERSYM).cast::<u16>();
        // SAFETY: the versions parallel the symbols.
        !versions.is_null() && unsafe { *versions.add(index) } & OLD_VERSION != 0
    }

    /// One of its symbols.
    ///
    /// # Safety
    ///
    /// The index must be from the object's own tables.
    pub unsafe fn symbol(self, index: usize) -> Elf64_Sym {
        // SAFETY: the caller's promise.
        unsafe { *self.symbols.add(index) }
    }

    /// The string at an offset from the object's own tables.
    pub fn string(self, offset: usize) -> &'static [u8] {
        // SAFETY: such an offset is that of a C string.
        unsafe { CStr::from_ptr(self.strings.add(offset)) }.to_bytes()
    }

    /// The reads are volatile so that the loop does not become a call of the C library.
    fn string_is(&self, offset: usize, name: &[u8]) -> bool {
        // SAFETY: it reads no further than the first difference, which the final zero is at the latest.
        let byte = |i| unsafe { self.strings.add(offset + i).cast::<u8>().read_volatile() };
        name.iter().enumerate().all(|(i, &wanted)| byte(i) == wanted) && byte(name.len()) == 0
    }

    /// A word of the GNU hash table, or else of the older kind. Without either, there are no buckets.
    fn hash_word(&self, index: usize) -> usize {
        let table =
            if self.gnu_hash.is_null() { self.table(DT_HASH).cast() } else { self.gnu_hash };
        // SAFETY: every index follows the table's format, as the loader's own search does.
        if table.is_null() { 0 } else { (unsafe { *table.add(index) }) as usize }
    }

    // A GNU table has four counts, a Bloom filter, the buckets, and then for each hashed symbol its
    // hash, whose lowest bit ends a chain. The older kind has two counts, the buckets, and then for
    // each symbol the next one in its chain.

    fn bucket(&self, number: usize) -> usize {
        self.hash_word(number + if self.gnu_hash.is_null() { 2 } else { 4 + 2 * self.hash_word(2) })
    }

    fn chain(&self, bucket: usize) -> impl Iterator<Item = usize> {
        let buckets = self.hash_word(0);
        let next = move |&index: &usize| match index {
            0 => None,
            _ if self.gnu_hash.is_null() => Some(self.bucket(buckets + index)),
            _ => (self.bucket(buckets + index - self.hash_word(1)) & 1 == 0).then_some(index + 1),
        };
        let first = (buckets != 0).then(|| self.bucket(bucket % buckets));
        iter::successors(first, next).filter(|&index| index != 0)
    }

    /// The index of every symbol that may be called `name`.
    fn candidates(&self, name: &[u8]) -> impl Iterator<Item = usize> {
        self.chain(if self.gnu_hash.is_null() { sysv_hash(name) } else { gnu_hash(name) } as usize)
    }

    /// The indexes of its symbols.
    pub(crate) fn indexes(self) -> Range<usize> {
        let hashed = (0..self.hash_word(0)).flat_map(|bucket| self.chain(bucket));
        0..hashed.max().map_or(0, |last| last + 1)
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
