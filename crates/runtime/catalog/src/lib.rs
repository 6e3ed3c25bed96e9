//! The one table of lock names and of what each lock claims.
//!
//! A [`Name`] hands its lock's type to a [`Visitor`], for any memory. That is how the command, the
//! preload, the C library, the checker and the benchmarks all reach the same code. Nothing here
//! allocates or panics, so it can run inside a program's `malloc`.
//!
//! ```
//! use locks_blocking::Park;
//! use locks_catalog::{Name, Progress, Visitor};
//! use locks_primitives::{Lock, Placed};
//!
//! struct Bytes(usize);
//!
//! impl Visitor<Park> for Bytes {
//!     type Output = Option<usize>;
//!
//!     fn visit<A: Lock<Park>>(self) -> Option<usize> {
//!         Placed::<A>::layout(self.0).map(|layout| layout.size())
//!     }
//! }
//!
//! let name = Name::parse(" Tournament:Yang_Anderson ").unwrap();
//! assert_eq!(name.as_str(), "tournament:yang-anderson");
//! assert_eq!(name.claims().progress, Progress::StarvationFree);
//! assert!(name.visit::<Park, _>(Bytes(16)) > name.visit::<Park, _>(Bytes(2)));
//! ```

#![no_std]

mod claims;
mod flawed;
mod name;
mod parse;
mod table;
mod visit;

pub use claims::{Claims, Fairness, Growth, Primitives, Progress};
pub use flawed::Flawed;
pub use name::{Family, Name};
pub use parse::ParseError;
pub use visit::Visitor;
