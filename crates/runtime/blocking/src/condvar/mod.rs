//! The two condition variables: pthread's, which fits in a word, and Rust's, which promises an order.

mod ordered;
mod posix;

pub use ordered::{OrderedCondition, TwoMutexes};
pub use posix::{Condition, Waited};
