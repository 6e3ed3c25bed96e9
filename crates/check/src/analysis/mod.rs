//! The graph of all reachable states, and the questions that are asked of it.

mod costs;
mod fast_path;
mod graph;
mod liveness;
mod narrate;
mod order;
mod remote;
mod space;
mod splitter;

pub(crate) use space::{Limits, Space};
