//! `liblocks_profile.so`: the preload, measuring every mutex for `locks profile`.
//!
//! It is a library apart so that the ordinary preload pays nothing for it, and it keeps that one's
//! promises: no `malloc`, no threads, no change to `errno`, no need for a constructor, and no
//! destructor in a frame that cancellation may unwind. All that it learns goes straight into memory
//! that the command shares, so there is nothing to write out when the program ends.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]

mod calls;
mod foreign;
mod local;
mod modules;
mod passage;
mod process;
mod stack;
mod sys;
mod tag;
mod wait;

locks_pthread::export_pthread!(crate::calls);
