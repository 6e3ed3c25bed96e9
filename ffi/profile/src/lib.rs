//! `liblocks_profile.so`: the preload, measuring every lock for `locks profile` and `locks top`.
//!
//! It is a library apart so that the ordinary preload pays nothing for it, and it keeps that one's
//! promises: no `malloc`, no threads, no change to `errno`, no need for a constructor, and no
//! destructor in a frame that cancellation may unwind. All that it learns goes straight into memory
//! that the command shares, so there is nothing to write out when the program ends.
//!
//! `calls` wraps each pthread function, and tells the `hooks` what happens to an address of some
//! kind. Nothing behind the hooks knows a primitive's layout.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]

mod blame;
mod caller;
mod calls;
mod hooks;
mod limits;
mod local;
mod modules;
mod notes;
mod order;
mod passage;
mod process;
mod queue;
mod semaphores;
mod sys;
mod tag;
mod unwind;
mod wait;

// Each of these exports its own symbol.
use {locks_futex as _, locks_openmp as _};

locks_pthread::export_pthread!(crate::calls);
