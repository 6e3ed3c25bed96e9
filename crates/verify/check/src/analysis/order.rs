//! Who may overtake a process that is through the doorway.

use std::convert::Infallible;
use std::ops::ControlFlow::Continue;

use rustc_hash::FxHashSet;

use super::Space;
use super::graph::Edge;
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

    /// A run in which others enter again and again while one process waits. It need not be fair:
    /// the process may be slow, and still move in the end.
    pub fn endless_bypass(&self) -> Option<Violation> {
        let (start, victim, members) = (0..self.processes())
            .filter_map(|victim| {
                let members = self.overtaken_in_circles(victim)?;
                Some((*members.iter().min()?, victim, members))
            })
            .min_by_key(|&(start, ..)| start)?;
        let stays = |_, edge: Edge| members.contains(&edge.to);
        let mut walk = self.graph.walk_to(start);
        let cycle_start = walk.edges.len();
        let enters = |from, edge| stays(from, edge) && self.entering(from, edge) != 0;
        walk.edges.extend(self.graph.shortest([start], stays, enters)?.edges);
        if walk.end() != start {
            let back = self.graph.shortest([walk.end()], stays, |_, edge| edge.to == start)?;
            walk.edges.extend(back.edges);
        }
        let outcome = format!(
            "Process {victim} is through the doorway, and is overtaken each time that these repeat."
        );
        Some(self.violation(Property::BoundedBypass, &walk, Some(cycle_start), outcome))
    }

    /// The nearest component in which `victim` waits and somebody enters.
    fn overtaken_in_circles(&self, victim: usize) -> Option<FxHashSet<u32>> {
        let mut best: Vec<u32> = Vec::new();
        let waits = |state| self.is_waiting(state, victim);
        let Continue(()) = self.graph.components::<Infallible>(
            waits,
            |_, _| true,
            |component| {
                let has_entry = component.members.iter().any(|&from| {
                    let mut edges = self.graph.edges(from).iter();
                    edges.any(|&edge| component.contains(edge.to) && self.entering(from, edge) != 0)
                });
                if has_entry
                    && (best.is_empty() || component.members.iter().min() < best.iter().min())
                {
                    best = component.members.to_vec();
                }
                Continue(())
            },
        );
        (!best.is_empty()).then(|| best.into_iter().collect())
    }

    /// Whether a process can take any number of steps before its doorway ends.
    pub fn doorway_waits(&self) -> bool {
        (0..self.processes()).any(|process| {
            let in_doorway = |state| {
                let phases = self.phases(state);
                (phases.trying & !phases.waiting) >> process & 1 == 1
            };
            let moves = |_, edge| Some(u32::from(self.step(edge).process == process));
            self.graph.heaviest(in_doorway, moves) == Bound::Unbounded
        })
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
