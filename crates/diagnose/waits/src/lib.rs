//! What the threads of another process wait for, and who holds that. It serves the `locks` command
//! only, and may change in any release.
//!
//! An [`Inspector`] takes looks at the threads of one process, with or without a preload. A
//! [`Sampler`] adds up many looks. A wait is recognised in layers: first the pthread object, by our
//! own record or by glibc's layouts, and then what CPython, the JVM or a library has built on that.

#![cfg(all(target_os = "linux", target_pointer_width = "64"))]

mod glibc;
mod inspector;
mod java;
mod libraries;
mod native;
mod python;
mod sampler;
mod stack;
mod turns;
mod wait;

pub use inspector::{Inspector, Look};
pub use sampler::{Object, Sampler, Samples, Times, Unread};
pub use stack::{Stack, is_plumbing};
pub use wait::{Kind, Role, Wait};
