//! Whether the door of a fast mutex is open when everybody has gone, and whether it reopens.

use super::Space;
use crate::{FastPath, Property, Violation};

impl Space {
    /// The verdicts on the register `door`, which is zero when open, if the lock uses it.
    pub fn fast_path(&self, door: &str) -> Option<(FastPath, Option<Violation>)> {
        let registers = &self.machine.registers;
        let door = (0..registers.len()).find(|&number| registers.get(number).name == door)?;
        let is_idle =
            |state| self.phases(state).active == 0 && self.machine.is_idle(self.state(state));
        let is_shut = |state| is_idle(state) && self.machine.value(self.state(state)[0], door) != 0;
        let mut idle = (0..self.graph.len()).filter(|&state| is_idle(state));
        let always_open = !idle.clone().any(is_shut);
        let violation = idle.find_map(|start| {
            (0..self.processes()).find_map(|process| {
                let is_mine = |edge| self.step(edge).process == process;
                // One passage: the process arrives from `start`, and from nowhere else.
                let alone = |from, edge| {
                    let step = self.step(edge);
                    is_mine(edge) && (from == start || step.forced && !step.arrives)
                };
                let passage = self
                    .graph
                    .shortest([start], alone, |from, edge| alone(from, edge) && is_shut(edge.to))?;
                let mut walk = self.walk_to(start);
                walk.edges.extend(passage.edges);
                let outcome =
                    format!("The fast path is still shut after process {process} passed alone.");
                Some(self.violation(Property::FastPathReopening, &walk, None, outcome))
            })
        });
        Some((FastPath { always_open, reopens: violation.is_none() }, violation))
    }
}
