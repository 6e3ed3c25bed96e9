//! Brings code that looks for glibc's own functions to ours: a plugin that is opened with
//! `RTLD_DEEPBIND`, or a caller of `dlsym` or `dlvsym`. It would otherwise run glibc's code on our
//! objects.
//!
//! The loader is given a copy of glibc's table of symbols, in which ours have taken their places.
//! That happens only in a process that makes such a call. The original stays as it is, and so do the
//! [next](crate::Next) functions, which are found there.

use std::ffi::{CStr, c_char, c_int};
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::{ptr, slice};

use libc::Elf64_Sym;

use crate::call::{Call, Target};
use crate::loaded::{self, DT_SYMTAB, LinkMap, Object};
use crate::next::Next;
use crate::{Function, aside, replaces, replaces_any};

static IS_DONE: AtomicBool = AtomicBool::new(false);

/// Looks at a call of `dlopen`.
pub fn dlopen(call: &mut Call, next: &Next) -> Target {
    // SAFETY: it is in a register.
    if unsafe { call.argument(1) } as c_int & libc::RTLD_DEEPBIND != 0 && is_due() {
        redirect();
    }
    next.address()
}

/// Looks at a call of `dlsym`, whose default search finds ours first.
pub fn dlsym(call: &mut Call, next: &Next) -> Target {
    // SAFETY: it is in a register.
    if unsafe { call.argument(0) } == 0 { next.address() } else { dlvsym(call, next) }
}

/// Looks at a call of `dlvsym`.
pub fn dlvsym(call: &mut Call, next: &Next) -> Target {
    // SAFETY: the second argument is a symbol's name.
    let name = || unsafe { CStr::from_ptr(call.argument(1) as *const c_char) }.to_bytes();
    if is_due() && loaded::this_library().defines(name()) {
        redirect();
    }
    next.address()
}

fn is_due() -> bool {
    replaces_any() && !IS_DONE.load(Relaxed)
}

/// Threads that race each make a copy, and any of them will do.
#[cold]
fn redirect() {
    loaded::objects().filter(|it| it.is_glibc()).for_each(|glibc| _ = redirect_in(glibc));
    IS_DONE.store(true, Relaxed);
}

fn redirect_in(glibc: Object) -> Option<()> {
    let (slot, entry) = loaders_pointer(glibc)?;
    let (original, count) = (glibc.table(DT_SYMTAB).cast::<Elf64_Sym>(), glibc.indexes().end);
    let memory = locks_kernel::map(size_of_val(&entry) + count * size_of::<Elf64_Sym>())?
        .cast::<[usize; 2]>();
    // SAFETY: the mapping is new, has room for an entry and the table, and is never unmapped.
    let copy = unsafe {
        let copy = slice::from_raw_parts_mut(memory.add(1).cast().as_ptr(), count);
        copy.copy_from_slice(slice::from_raw_parts(original, count));
        let moved = entry[1].wrapping_add(copy.as_ptr().addr().wrapping_sub(original.addr()));
        memory.write([DT_SYMTAB, moved]);
        copy
    };
    let ours = loaded::this_library();
    // SAFETY: the indexes are the object's own.
    for symbol in ours.indexes().map(|index| unsafe { ours.symbol(index) }) {
        let name = ours.string(symbol.st_name as usize);
        let function = Function::ALL.iter().find(|function| function.name().as_bytes() == name);
        // Another library's wrapper must reach glibc's function, or it would call itself through ours.
        let is_wanted = || match function {
            Some(function) => replaces(function.family()),
            None => !aside::others().any(|other| other.defines(name)),
        };
        if symbol.st_value != 0 && is_wanted() {
            let address = ours.base + symbol.st_value as usize;
            let versions = glibc.definitions(name);
            for index in versions.filter(|&index| function.is_some() || !glibc.is_old(index)) {
                copy[index].st_value = address.wrapping_sub(glibc.base) as u64;
                copy[index].st_info = symbol.st_info;
            }
        }
    }
    slot.store(memory.as_ptr().expose_provenance(), Release);
    Some(())
}

/// The word by which the loader finds the object's `DT_SYMTAB`, and that entry. It is in the private
/// part of the `link_map`, which starts with a few words and then has such a pointer for each tag.
fn loaders_pointer(object: Object) -> Option<(&'static AtomicUsize, [usize; 2])> {
    let (place, entry) = object.entries().enumerate().find(|(_, [tag, _])| *tag == DT_SYMTAB)?;
    let address = object.dynamic.wrapping_add(place).addr();
    let private =
        ptr::with_exposed_provenance::<[AtomicUsize; 16]>(object.map.addr() + size_of::<LinkMap>());
    // SAFETY: every glibc's `link_map` is far longer, and stays.
    Some((unsafe { &*private }.iter().find(|word| word.load(Relaxed) == address)?, entry))
}
