//! `LOCKS_CHILDREN=off`: the preload takes itself out of the environment that children inherit.
//!
//! It edits `environ` itself, since `setenv` allocates and shells replace it.

use std::ffi::{CStr, c_char};
use std::{ptr, slice};

use crate::loaded::{self, file_name};

unsafe extern "C" {
    static environ: *mut *const c_char;
    static program_invocation_short_name: *const c_char;
}

/// Programs that start no child, and only turn into the program that they are given. A script that
/// begins with `#!/usr/bin/env` runs the first.
const LAUNCHERS: [&CStr; 7] =
    [c"env", c"nice", c"nohup", c"chrt", c"ionice", c"taskset", c"numactl"];
const LIST: &[u8] = b"LD_PRELOAD=";

/// # Safety
///
/// No other thread may use the environment meanwhile.
pub(crate) unsafe fn leave_the_environment() {
    // SAFETY: glibc sets both before any constructor runs. The environment is C strings up to a
    // null pointer, and an entry is written only once it has been read.
    unsafe {
        if environ.is_null() || LAUNCHERS.contains(&CStr::from_ptr(program_invocation_short_name)) {
            return;
        }
        let (mut from, mut to) = (environ, environ);
        while !(*from).is_null() {
            let entry = CStr::from_ptr(*from).to_bytes();
            let kept = match entry.strip_prefix(LIST) {
                Some(list) => without_ours(list),
                None => (!entry.starts_with(b"LOCKS_CHILDREN=")).then_some(*from),
            };
            *from = ptr::null();
            if let Some(kept) = kept {
                *to = kept;
                to = to.add(1);
            }
            from = from.add(1);
        }
    }
}

/// A new entry with the other libraries of `list`, if it has any and there is memory for it.
fn without_ours(list: &[u8]) -> Option<*const c_char> {
    let is_ours = |entry: &[u8]| {
        let mut paths = loaded::objects().filter(|object| object.is_ours()).map(|ours| ours.path());
        paths.any(|path| file_name(path) == file_name(entry))
    };
    let entries = list.split(|byte| b": ".contains(byte));
    let mut others = entries.filter(|entry| !entry.is_empty() && !is_ours(entry));
    let first = others.next()?;
    let size = LIST.len() + list.len() + 1;
    let (access, flags) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is new, zeroed, of this size, and never unmapped.
    let entry = unsafe {
        let memory = libc::mmap(ptr::null_mut(), size, access, flags, -1, 0);
        (memory != libc::MAP_FAILED)
            .then(|| slice::from_raw_parts_mut(memory.cast::<u8>(), size))?
    };
    let text = LIST.iter().chain(first).chain(others.flat_map(|other| b":".iter().chain(other)));
    entry.iter_mut().zip(text).for_each(|(place, &byte)| *place = byte);
    Some(entry.as_ptr().cast())
}
