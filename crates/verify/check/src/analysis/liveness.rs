//! Deadlock and starvation: the search for a fair run in which somebody waits for ever.
//!
//! Such a run ends up in one strongly connected component. It can be weakly fair there if every
//! actor either has a step inside the component or is, in one of its states, not forced to move.

use std::ops::ControlFlow::Continue;

use rustc_hash::FxHashSet;

use super::Space;
use super::graph::{Edge, Walk};
use super::narrate::list;
use super::patience::waits_for_time;
use crate::machine::Step;
use crate::{Property, Violation};

/// An endless run: a walk, and from `cycle_start` on a cycle, which is empty if nothing moves.
pub(super) struct Lasso {
    pub walk: Walk,
    pub cycle_start: usize,
}

/// What an endless run owes to a step's actors.
#[derive(Clone, Copy)]
pub(super) struct Debt {
    /// The actors that have moved with this step.
    pub pays: u32,
    /// The actors that must move in the end, if the step stays possible.
    pub owes: u32,
}

impl Debt {
    pub fn of(step: &Step) -> Debt {
        Debt { pays: step.actor_bit(), owes: if step.forced { step.actor_bit() } else { 0 } }
    }
}

impl Space {
    /// A fair run in which somebody stays in `lock` and nobody enters.
    pub fn deadlock(&self) -> Option<Violation> {
        let is_trying = |state| self.phases(state).trying != 0;
        let lasso = self.fair_run(is_trying, |from, edge| self.is_futile(from, edge))?;
        let stuck = self.phases(lasso.walk.end()).trying;
        let verb = if stuck.count_ones() == 1 { "stays" } else { "stay" };
        let outcome = format!("Nobody ever enters again, and {} {verb} in lock.", list(stuck));
        Some(self.violation(
            Property::DeadlockFreedom,
            &lasso.walk,
            Some(lasso.cycle_start),
            outcome,
        ))
    }

    /// Whether nobody enters on this edge, nor gives up.
    pub(super) fn is_futile(&self, from: u32, edge: Edge) -> bool {
        let gives_up = self.phases(from).trying & !self.phases(edge.to).trying;
        gives_up | self.entering(from, edge) == 0
    }

    /// Whether a deadlock would show as starvation, as no step is one that the latter must do without.
    pub fn deadlock_starves(&self) -> bool {
        let is_plain = |step: &Step| !step.is_rare() && waits_for_time(step) == 0;
        self.machine.steps().iter().all(is_plain)
    }

    /// A fair run in which `victim` never ends its passage.
    pub fn starvation(&self, victim: usize) -> Option<Violation> {
        let inside = |state| self.is_active(state, victim);
        let is_rare = self.by_label(Step::is_rare);
        let is_usual = |_, edge: Edge| !is_rare[edge.label as usize];
        let lasso = self.fair_run(inside, self.as_time_passes(inside, is_usual))?;
        let trying = self.phases(lasso.walk.end()).trying >> victim & 1 == 1;
        let fate = if trying { "never enters" } else { "never finishes" };
        let (property, outcome) =
            (Property::StarvationFreedom, format!("Process {victim} {fate}."));
        Some(self.violation(property, &lasso.walk, Some(lasso.cycle_start), outcome))
    }

    /// The fair run inside a subgraph that starts to repeat soonest.
    pub(super) fn fair_run(
        &self,
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> Option<Lasso> {
        self.run_that_pays(&self.by_label(Debt::of), inside, follow)
    }

    /// The same, with the debts of each label.
    pub(super) fn run_that_pays(
        &self,
        debts: &[Debt],
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> Option<Lasso> {
        let actor = |edge: Edge| debts[edge.label as usize].pays;
        let forced = |state| {
            self.graph
                .edges(state)
                .iter()
                .fold(0, |all, edge| all | debts[edge.label as usize].owes)
        };
        let mut best: Option<(u32, Vec<u32>)> = None;
        let Continue(()) =
            self.graph.components::<std::convert::Infallible>(inside, &follow, |component| {
                let mut neglected = u32::MAX;
                for &state in component.members {
                    neglected &= forced(state);
                    for &edge in self.graph.edges(state) {
                        if component.contains(edge.to) && follow(state, edge) {
                            neglected &= !actor(edge);
                        }
                    }
                }
                if neglected == 0
                    && let Some(&nearest) = component.members.iter().min()
                    && best.as_ref().is_none_or(|(other, _)| nearest < *other)
                {
                    best = Some((nearest, component.members.to_vec()));
                }
                Continue(())
            });

        let (start, members) = best?;
        let members: FxHashSet<u32> = members.into_iter().collect();
        let stays = |from, edge: Edge| members.contains(&edge.to) && follow(from, edge);
        let mut walk = self.graph.walk_to(start);
        let cycle_start = walk.edges.len();
        // Goes to the nearest edge that settles a debt to some actor, and in the end back.
        let mut owed = forced(start);
        while owed != 0 || walk.end() != start {
            let after = |owed: u32, edge: Edge| owed & !actor(edge) & forced(edge.to);
            let helps =
                |edge: Edge| if owed == 0 { edge.to == start } else { after(owed, edge) != owed };
            let leg =
                self.graph.shortest([walk.end()], stays, |from, e| stays(from, e) && helps(e));
            let leg = leg.expect("a fair component has a fair cycle");
            owed = leg.edges.iter().copied().fold(owed, after);
            walk.edges.extend(leg.edges);
        }
        Some(Lasso { walk, cycle_start })
    }
}
