//! Locks made of other locks.

#![no_std]

mod barging;

pub use barging::Barging;
#[doc(hidden)]
pub use barging::{Behind, Front};
