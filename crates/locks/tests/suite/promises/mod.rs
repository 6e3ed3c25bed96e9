//! What parking_lot's documentation promises. The files here use nothing but `api` and `threads`, so
//! they also run on both replacements, and in `compat/peers/test` on the real crates.

mod common;
mod v0_12;
mod v0_13;

use locks as api;

use crate::threads;
