//! The two semaphores: POSIX's, which fits in a word, and Rust's, which promises an order.

mod ordered;
mod permit;
mod posix;

pub use ordered::{Permits, SemaphoreLock};
pub use permit::SemaphorePermit;
pub use posix::{PosixSemaphore, Taken};
