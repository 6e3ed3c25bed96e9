//! The graph of all reachable states, and the questions that are asked of it.

mod chance;
mod costs;
mod fast_path;
mod graph;
mod invariant;
mod liveness;
mod narrate;
mod numbers;
mod order;
mod patience;
mod program;
mod remote;
mod shape;
mod snapshot;
mod space;
mod splitter;
mod stall;

pub(crate) use invariant::Invariant;
pub use invariant::State;
pub(crate) use order::Since;
pub(crate) use shape::Shape;
pub(crate) use space::Space;
