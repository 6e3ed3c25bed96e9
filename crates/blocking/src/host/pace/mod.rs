//! Whether, how long and how eagerly to spin. Nothing here bears on correctness.
//!
//! What is learned about a mutex or a condition variable is kept in fixed tables, not in the
//! object, so that waiters can take notes without pulling the lock's cache line from its holder.
//! The notes race freely, and objects that hash alike overwrite each other's.

mod latch;
mod luck;
mod manner;
mod signal;
mod watch;

pub use latch::{about_to_block, compete};
pub use signal::expect_signal;
pub use watch::first_is_late;
