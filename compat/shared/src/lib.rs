//! What the replacements for parking_lot 0.12 and 0.13 share: the locks library's raw locks, with
//! guards that stay on their thread unless asked otherwise, and a deadlock detector that they report to.

mod condvar;
#[cfg(feature = "deadlock_detection")]
pub mod deadlock;
mod mutex;
mod once;
mod rwlock;
mod tracking;

pub use condvar::RawCondvar;
pub use locks::{OnceState, RawThreadId, lock_api};
pub use mutex::{RawFairMutex, RawMutex};
pub use once::Once;
pub use rwlock::RawRwLock;
pub use tracking::Guard;
