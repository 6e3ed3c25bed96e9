//! Who may overtake a process that waits.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::convert::Infallible;
use std::ops::ControlFlow::Continue;

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Edge, Walk};
use super::liveness::{Debt, Lasso};
use super::{Shape, Space};
use crate::machine::Actor;
use crate::{Bound, Property, Violation};

/// From when the entries of others count against a process.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Since {
    Doorway,
    /// The first step of `lock`, for want of a doorway.
    Request,
}

impl Since {
    fn words(self) -> &'static str {
        match self {
            Since::Doorway => "is through the doorway",
            Since::Request => "has taken the first step of lock",
        }
    }
}

impl Shape {
    fn waits(&self, state: u32, process: usize, since: Since) -> bool {
        let phases = self.phases(state);
        (if since == Since::Doorway { phases.waiting } else { phases.trying }) >> process & 1 == 1
    }

    fn is_in_doorway(&self, state: u32, process: usize) -> bool {
        self.waits(state, process, Since::Request) && !self.waits(state, process, Since::Doorway)
    }

    fn overtakes(&self, from: u32, edge: Edge, victim: usize, since: Since) -> bool {
        self.entering(from, edge) & !(1 << victim) != 0 && self.waits(from, victim, since)
    }

    /// The most entries by others while one process waits.
    pub fn bypass(&self, since: Since) -> Bound {
        Bound::worst(self.for_each_process(|victim| {
            self.graph.heaviest(
                |state| self.waits(state, victim, since),
                |from, edge| Some(self.overtakes(from, edge, victim, since).into()),
            )
        }))
    }

    /// The nearest cycle `inside` that has a `wanted` edge. It need not be fair.
    fn cycle_with(
        &self,
        inside: impl Fn(u32) -> bool,
        wanted: impl Fn(u32, Edge) -> bool,
    ) -> Option<Lasso> {
        let mut best: Vec<u32> = Vec::new();
        let Continue(()) = self.graph.components::<Infallible>(
            inside,
            |_, _| true,
            |component| {
                let has_one = component.members.iter().any(|&from| {
                    let mut edges = self.graph.edges(from).iter();
                    edges.any(|&edge| component.contains(edge.to) && wanted(from, edge))
                });
                if has_one
                    && (best.is_empty() || component.members.iter().min() < best.iter().min())
                {
                    best = component.members.to_vec();
                }
                Continue(())
            },
        );
        let start = *best.iter().min()?;
        let members: FxHashSet<u32> = best.into_iter().collect();
        let stays = |_, edge: Edge| members.contains(&edge.to);
        let mut walk = self.walk_to(start);
        let cycle_start = walk.edges.len();
        let is_goal = |from, edge| stays(from, edge) && wanted(from, edge);
        walk.edges.extend(self.graph.shortest([start], stays, is_goal)?.edges);
        if walk.end() != start {
            let back = self.graph.shortest([walk.end()], stays, |_, edge| edge.to == start)?;
            walk.edges.extend(back.edges);
        }
        Some(Lasso { walk, cycle_start })
    }

    /// A walk on which `victim` is overtaken `times` times in one wait.
    fn overtaken(&self, victim: usize, times: usize, since: Since) -> Option<Walk> {
        // A node is a state and a count, and has the node and the edge that led to it.
        let waits = |&state: &u32| self.waits(state, victim, since);
        let mut queue: VecDeque<_> = (0..self.graph.len()).filter(waits).map(|s| (s, 0)).collect();
        let mut parents = FxHashMap::default();
        while let Some(node @ (state, count)) = queue.pop_front() {
            if count == times {
                let (mut first, mut edges) = (node, Vec::new());
                while let Some(&(parent, edge)) = parents.get(&first) {
                    edges.push(edge);
                    first = parent;
                }
                let mut walk = self.walk_to(first.0);
                walk.edges.extend(edges.into_iter().rev());
                return Some(walk);
            }
            for &edge in self.graph.edges(state).iter().filter(|edge| waits(&edge.to)) {
                let next =
                    (edge.to, count + usize::from(self.overtakes(state, edge, victim, since)));
                if let (Entry::Vacant(place), 1..) = (parents.entry(next), next.1) {
                    place.insert((node, edge));
                    queue.push_back(next);
                }
            }
        }
        None
    }
}

impl Space {
    /// A run in which others enter again and again while one process waits. It need not be fair:
    /// the process may be slow, and still move in the end.
    pub fn endless_bypass(&self, since: Since) -> Option<Violation> {
        let shape: &Shape = self;
        let lassos = shape.for_each_process(|victim| {
            let overtakes = |from, edge| shape.overtakes(from, edge, victim, since);
            Some((victim, shape.cycle_with(|state| shape.waits(state, victim, since), overtakes)?))
        });
        let (victim, lasso) = lassos.flatten().min_by_key(|(_, lasso)| lasso.walk.end())?;
        let (who, has) = (self.title(victim), since.words());
        let outcome = format!("{who} {has}, and is overtaken each time that these repeat.");
        Some(self.endless_violation(Property::BoundedBypass, &lasso, outcome))
    }

    /// A run in which others enter more than `most` times while one process waits.
    pub fn bypass_beyond(&self, most: usize, since: Since) -> Option<Violation> {
        (0..self.processes()).find_map(|victim| {
            let walk = self.overtaken(victim, most + 1, since)?;
            let (who, has) = (self.title(victim), since.words());
            let outcome = format!("{who} {has}, and entries by others since then exceed {most}.");
            Some(self.violation(Property::BoundedWaiting, &walk, None, outcome))
        })
    }

    /// A run in which a process waits before the end of its doorway, or with none ahead of it.
    ///
    /// In a listing that is any loop. Rust code may take a short lock of its own there, as the
    /// semaphore does, so it is held only to getting through while the holder stays where it is.
    pub fn wait_in_doorway(&self) -> Option<Violation> {
        let (shape, is_listing): (&Shape, _) = (self, self.machine.automaton().is_some());
        let debts = self.by_label(|step| Debt::owed_if(step.forced && !step.leaves, step));
        let mut lassos = shape.for_each_process(|process| {
            let inside = |state| shape.is_in_doorway(state, process);
            let is_own = shape.by_label(|it| it.process == process && it.actor == Actor::Process);
            let lasso = match is_listing {
                true => shape.cycle_with(inside, |_, edge| is_own[edge.label as usize]),
                false => shape.run_that_pays(&debts, inside, |_, _| true),
            };
            Some((process, lasso?))
        });
        let (process, lasso) = lassos.find_map(|found| found)?;
        let outcome = format!(
            "{} waits before it is through the doorway, so nothing keeps its place in line.",
            self.title(process)
        );
        Some(self.endless_violation(Property::FirstComeFirstServed, &lasso, outcome))
    }

    /// A process that arrives after another's doorway has ended, and enters first.
    pub fn overtaking(&self) -> Option<Violation> {
        let shape: &Shape = self;
        let mut found = shape.for_each_process(|early| {
            let waits = |state| shape.waits(state, early, Since::Doorway);
            (0..shape.processes()).filter(|&late| late != early).find_map(|late| {
                let before_arrival = |&state: &u32| waits(state) && !shape.is_active(state, late);
                let overtaking = shape.graph.shortest(
                    (0..shape.graph.len()).filter(before_arrival),
                    |_, edge| waits(edge.to),
                    |from, edge| shape.entering(from, edge) == 1 << late,
                )?;
                Some((early, late, overtaking))
            })
        });
        let (early, late, overtaking) = found.find_map(|found| found)?;
        let mut walk = self.walk_to(overtaking.from);
        walk.edges.extend(overtaking.edges);
        let (late, early) = (self.title(late), self.list(1 << early));
        let outcome = format!("{late} came after the doorway of {early}, and entered first.");
        Some(self.violation(Property::FirstComeFirstServed, &walk, None, outcome))
    }
}
