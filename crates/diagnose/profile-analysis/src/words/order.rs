//! What is said of the order of locks.

use super::{clipped, counted, listed};
use crate::saved::{Edge, Identity, LockOrder};

impl Edge {
    /// What the thread did.
    pub(crate) fn describe(&self) -> String {
        let lock = |id: &Identity, reading: bool| {
            // Locks that were made at one place have one name.
            let place = if id.symbol.is_some() {
                String::new()
            } else {
                format!(" at {}", clipped(&id.address))
            };
            format!("{}{place}{}", clipped(&id.name), if reading { " for reading" } else { "" })
        };
        let (held, wanted) =
            (lock(&self.held, self.held_for_reading), lock(&self.wanted, self.wanted_for_reading));
        let is_again = self.held.address == self.wanted.address && self.wanted_for_reading;
        let why =
            if is_again { " again, which a waiting writer would hold up for ever" } else { "" };
        format!("holding {held}, a thread asked for {wanted}{why}")
    }
}

impl LockOrder {
    /// What the search found.
    pub(crate) fn summary(&self) -> String {
        let pairs = counted(self.edges, "pair");
        let mut summary = match self.cycles.len() as u64 {
            0 if !self.is_whole() => format!(
                "The search for cycles is incomplete, and found none in {pairs} of nested locks."
            ),
            0 => format!("No cycle that could deadlock was found in {pairs} of nested locks."),
            cycles => {
                format!("{} in {pairs} of nested locks could deadlock.", counted(cycles, "cycle"))
            }
        };
        if !self.complete {
            summary += " There were too many to examine them all.";
        }
        summary += " It sees pthread's mutexes, read-write locks and spin locks";
        match &self.unseen[..] {
            [] => summary + " only.",
            unseen => format!(
                "{summary}, and cannot see {}.",
                listed(unseen.iter().map(|it| clipped(it).into()))
            ),
        }
    }
}
