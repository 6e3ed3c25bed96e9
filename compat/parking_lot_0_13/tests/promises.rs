//! What the documentation of parking_lot 0.13 promises.

#![cfg(feature = "arc_lock")]

#[path = "../../../crates/locks/tests/suite/promises/common.rs"]
mod common;
#[path = "../../../crates/locks/tests/suite/threads.rs"]
mod threads;
#[path = "../../../crates/locks/tests/suite/promises/v0_13.rs"]
mod v0_13;

use parking_lot as api;
