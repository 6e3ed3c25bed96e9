//! Locks from read-modify-write instructions.
//!
//! [`Tas`], [`Ttas`] and [`Ticket`] serve any number of callers. The others have `N` ids.
//!
//! ```
//! use locks_atomic::Mcs;
//! use locks_primitives::{Instance, Spin};
//!
//! static LOCK: Instance<Mcs<4>> = Instance::new();
//! let token = LOCK.lock::<Spin>(3);
//! LOCK.unlock::<Spin>(3, token);
//! ```

#![no_std]

mod anderson;
mod burns_executive;
mod clh;
mod cna;
mod graunke_thakkar;
mod hemlock;
mod lottery;
mod malthusian;
mod mcs;
mod reciprocating;
mod reordered;
mod tas;
mod tas_bounded;
mod ticket;
mod transition;
mod ttas;

pub use anderson::Anderson;
pub use burns_executive::BurnsExecutive;
pub use clh::Clh;
pub use cna::Cna;
pub use graunke_thakkar::GraunkeThakkar;
pub use hemlock::Hemlock;
pub use lottery::Lottery;
pub use malthusian::Malthusian;
pub use mcs::Mcs;
pub use reciprocating::Reciprocating;
pub use tas::Tas;
pub use tas_bounded::TasBounded;
pub use ticket::Ticket;
pub use ttas::Ttas;
