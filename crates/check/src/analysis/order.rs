//! Who may overtake a process that is through the doorway.

use super::Space;
use crate::{Bound, Property, Violation};

impl Space {
    fn is_waiting(&self, state: u32, process: usize) -> bool {
        self.phases(state).waiting >> process & 1 == 1
    }

    /// The most entries by others while one process waits.
    pub fn bypass(&self) -> Bound {
        Bound::worst((0..self.processes()).map(|victim| {
            self.graph.heaviest(
                |state| self.is_waiting(state, victim),
                |from, edge| {
                    let overtakes = self.entering(from, edge) & !(1 << victim) != 0;
                    Some(u32::from(overtakes && self.is_waiting(from, victim)))
                },
            )
        }))
    }

    /// A process that arrives after another's doorway has ended, and enters first.
    pub fn overtaking(&self) -> Option<Violation> {
        let n = self.processes();
        let mut pairs = (0..n * n).map(|pair| (pair / n, pair % n)).filter(|(a, b)| a != b);
        pairs.find_map(|(early, late)| {
            let before_arrival =
                |&state: &u32| self.is_waiting(state, early) && !self.is_active(state, late);
            let overtaking = self.graph.shortest(
                (0..self.graph.len()).filter(before_arrival),
                |_, edge| self.is_waiting(edge.to, early),
                |from, edge| self.entering(from, edge) == 1 << late,
            )?;
            let mut walk = self.graph.walk_to(overtaking.from);
            walk.edges.extend(overtaking.edges);
            let outcome = format!(
                "Process {late} came after the doorway of process {early}, and entered first."
            );
            Some(self.violation(Property::FirstComeFirstServed, &walk, None, outcome))
        })
    }
}
