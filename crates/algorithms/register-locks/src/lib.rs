//! Locks for n processes, from reads and writes alone.
//!
//! The parameter `N` is the number of ids in an owned instance.
//!
//! ```
//! use locks_primitives::{Instance, Spin};
//! use locks_register::Bakery;
//!
//! static LOCK: Instance<Bakery<3>> = Instance::new();
//! let token = LOCK.lock::<Spin>(2);
//! LOCK.unlock::<Spin>(2, token);
//! ```

#![no_std]

mod alone;
mod bakery;
mod filter;
mod one_bit;

pub use bakery::Bakery;
pub use filter::Filter;
pub use one_bit::OneBit;
