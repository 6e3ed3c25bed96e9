//! The preload's `syscall`, and with it the family `futex`.
//!
//! Rust's standard library, glib, Qt, Abseil and libstdc++ build their locks and queues on futexes,
//! and reach the kernel through the C library's `syscall`. Polling before such a wait is the same as
//! the caller having come a little later, so it needs no knowledge of what is built on the word.
//!
//! `entry` picks the waits out of all system calls, and `wait` polls.

#![cfg(all(target_os = "linux", target_env = "gnu"))]
#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

mod entry;
mod wait;
