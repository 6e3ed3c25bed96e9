//! Locks made of other locks.

#![no_std]

mod barging;
mod fast;
mod splitter;
mod tournament;

pub use barging::Barging;
#[doc(hidden)]
pub use barging::{Behind, Front};
pub use fast::Fast;
#[doc(hidden)]
pub use fast::Numbered;
pub use splitter::{Direction, Splitter};
pub use tournament::Tournament;
