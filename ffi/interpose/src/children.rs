//! Takes the preload out of an environment: for all children with `LOCKS_CHILDREN=off`, and for one
//! that [cannot load it](crate::exec).
//!
//! It edits the list itself, since `setenv` allocates and shells replace it.

use std::ffi::{CStr, c_char};
use std::{ptr, slice};

use crate::loaded::{self, file_name};

unsafe extern "C" {
    static program_invocation_short_name: *const c_char;
}

/// Programs that start no child, and only turn into the program that they are given. A script that
/// begins with `#!/usr/bin/env` runs the first.
const LAUNCHERS: [&str; 7] = ["env", "nice", "nohup", "chrt", "ionice", "taskset", "numactl"];
const LIST: &[u8] = b"LD_PRELOAD=";

/// # Safety
///
/// `arguments` must be what the constructor was given, and no other thread may use the environment.
pub(crate) unsafe fn leave_the_environment(arguments: *const *const c_char) {
    // SAFETY: a constructor that runs before glibc's has the program's arguments. The environment is
    // C strings up to a null pointer, and an entry is written only once it has been read.
    unsafe {
        let name = match CStr::from_ptr(program_invocation_short_name).to_bytes() {
            [] if !(*arguments).is_null() => file_name(CStr::from_ptr(*arguments).to_bytes()),
            name => name,
        };
        if LAUNCHERS.iter().any(|launcher| launcher.as_bytes() == name) {
            return;
        }
        let mut from = locks_kernel::environment().cast_mut();
        let mut to = from;
        while !(*from).is_null() {
            let entry = CStr::from_ptr(*from).to_bytes();
            let kept = match entry {
                _ if entry.starts_with(LIST) => {
                    locks_kernel::map(entry.len() + 1).and_then(|room| {
                        without_ours(
                            entry,
                            slice::from_raw_parts_mut(room.as_ptr(), entry.len() + 1),
                        )
                    })
                }
                _ => (!entry.starts_with(b"LOCKS_CHILDREN=")).then_some(*from),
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

/// The libraries that an entry of the environment preloads.
pub(crate) fn preloads(entry: &[u8]) -> impl Iterator<Item = &[u8]> {
    let list = entry.strip_prefix(LIST).unwrap_or_default();
    list.split(|byte| b": ".contains(byte)).filter(|library| !library.is_empty())
}

/// Whether that is one of our libraries in this process.
pub(crate) fn is_ours(library: &[u8]) -> bool {
    loaded::objects().any(|it| it.is_ours() && file_name(it.path()) == file_name(library))
}

/// Writes an entry with the other libraries of `entry`, if it has any, into zeros that are longer.
pub(crate) fn without_ours(entry: &[u8], room: &mut [u8]) -> Option<*const c_char> {
    let mut others = preloads(entry).filter(|library| !is_ours(library));
    let first = others.next()?;
    let text = LIST.iter().chain(first).chain(others.flat_map(|other| b":".iter().chain(other)));
    room.iter_mut().zip(text).for_each(|(place, &byte)| *place = byte);
    Some(room.as_ptr().cast())
}
