//! Deadlock and starvation: the search for a fair run in which somebody waits for ever.
//!
//! Such a run ends up in one strongly connected component. It can be weakly fair there if every
//! actor either has a step inside the component or is, in one of its states, not forced to move.

use std::ops::ControlFlow::Continue;

use rustc_hash::FxHashSet;

use super::graph::{Edge, Walk};
use super::patience::waits_for_time;
use super::{Shape, Space};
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
    pub fn owed_if(is_forced: bool, step: &Step) -> Debt {
        Debt { pays: step.actor_bit(), owes: if is_forced { step.actor_bit() } else { 0 } }
    }
}

impl Space {
    pub(super) fn endless_violation(
        &self,
        property: Property,
        lasso: &Lasso,
        outcome: String,
    ) -> Violation {
        self.violation(property, &lasso.walk, Some(lasso.cycle_start), outcome)
    }

    /// A fair run in which somebody stays in `lock` and nobody enters, or the same in `unlock`.
    /// `starves` says whether any process can starve, and `all_try` that none stays in its remainder.
    pub fn deadlock(&self, starves: bool, all_try: bool) -> Option<Violation> {
        // Starvation leaves some steps out. Without those, a deadlock would have shown as that.
        if !starves && self.steps.iter().all(|it| !it.is_rare() && waits_for_time(it) == 0) {
            return None;
        }
        let debts =
            self.by_label(|step| Debt::owed_if(step.forced || all_try && step.arrives, step));
        let trying = |state| self.phases(state).trying;
        let leaving =
            |state| self.phases(state).active & !trying(state) & !self.phases(state).critical;
        let in_lock = self
            .run_that_pays(
                &debts,
                |state| trying(state) != 0,
                |from, edge| self.is_futile(from, edge),
            )
            .map(|lasso| (trying(lasso.walk.end()), lasso, "enters", "lock"));
        let (stuck, lasso, goal, place) = in_lock.or_else(|| {
            // An `unlock` of one step is over without ever being under way.
            let stays = |from, edge: Edge| {
                let [before, after] = [from, edge.to].map(|state| self.phases(state));
                leaving(from) & !leaving(edge.to) | before.active & !after.active == 0
            };
            let lasso =
                starves.then(|| self.run_that_pays(&debts, |it| leaving(it) != 0, stays))??;
            Some((leaving(lasso.walk.end()), lasso, "finishes a passage", "unlock"))
        })?;
        let (who, verb) =
            (self.list(stuck), if stuck.count_ones() == 1 { "stays" } else { "stay" });
        let outcome = format!("Nobody ever {goal} again, and {who} {verb} in {place}.");
        Some(self.endless_violation(Property::DeadlockFreedom, &lasso, outcome))
    }

    /// The processes that can starve, and the shortest fair run in which one never ends its passage.
    pub fn starvation(&self) -> (Vec<usize>, Option<Violation>) {
        let shape: &Shape = self;
        let is_rare = self.by_label(Step::is_rare);
        let lassos = shape.for_each_process(|victim| {
            let inside = |state| shape.is_active(state, victim);
            let is_usual = |_, edge: Edge| !is_rare[edge.label as usize];
            Some((victim, shape.fair_run(inside, shape.as_time_passes(inside, is_usual))?))
        });
        let (starving, violations): (_, Vec<_>) = lassos
            .flatten()
            .map(|(victim, lasso)| {
                let trying = self.phases(lasso.walk.end()).trying >> victim & 1 == 1;
                let fate = if trying { "never enters" } else { "never finishes" };
                let outcome = format!("{} {fate}.", self.title(victim));
                (victim, self.endless_violation(Property::StarvationFreedom, &lasso, outcome))
            })
            .unzip();
        (starving, violations.into_iter().min_by_key(|it| (!it.is_real, it.trace.steps.len())))
    }
}

impl Shape {
    /// Whether a process has a remainder, in which it may stay.
    pub fn has_arrivals(&self) -> bool {
        self.steps.iter().any(|step| step.arrives)
    }

    /// Whether nobody enters on this edge, nor gives up.
    pub(super) fn is_futile(&self, from: u32, edge: Edge) -> bool {
        let gives_up = self.phases(from).trying & !self.phases(edge.to).trying;
        gives_up | self.entering(from, edge) == 0
    }

    /// The fair run inside a subgraph that starts to repeat soonest.
    pub(super) fn fair_run(
        &self,
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> Option<Lasso> {
        self.run_that_pays(&self.by_label(|step| Debt::owed_if(step.forced, step)), inside, follow)
    }

    /// The same, with the debts of each label.
    pub(super) fn run_that_pays(
        &self,
        debts: &[Debt],
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> Option<Lasso> {
        // A state whose steps were left out only seems to have none.
        let inside = |state| inside(state) && !self.phases(state).is_open;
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
        let mut walk = self.walk_to(start);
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
