//! Whether one process that stops for ever can block the others.
//!
//! A process *has the lock* while no other is in the critical section or could get there before it
//! moves. No lock survives a stop then, so every other state is tried, and the code needs no marks.
//! A process that is handed the lock after it has stopped never took it.

use std::convert::Infallible;
use std::ops::ControlFlow::Continue;

use super::Space;
use super::graph::{Edge, Walk};
use super::liveness::Debt;
use super::narrate::list;
use crate::machine::{Actor, Ending, Event, Step};
use crate::{Property, Violation};

impl Space {
    /// A fair run in which a process stops without the lock, and nobody enters again.
    pub fn stall(&self) -> Option<Violation> {
        (0..self.processes()).find_map(|stopped| self.stall_of(stopped))
    }

    fn stall_of(&self, stopped: usize) -> Option<Violation> {
        let others = !(1 << stopped);
        let is_own = |step: &Step| step.process == stopped && step.actor == Actor::Process;
        let own = self.by_label(is_own);
        let goes_on = |_, edge: Edge| !own[edge.label as usize];
        let may_stop = self.can_reach(|state| self.phases(state).critical & others != 0, goes_on);
        let has_stopped = self.reached_from(&may_stop, goes_on);

        let debts = self.by_label(|step| {
            let is_forced = !is_own(step) && (step.forced || step.is_by_timer());
            Debt::owed_if(is_forced, step)
        });
        // Stray wakes would restart a timer, but there are only so many.
        let recurs = self
            .by_label(|step| !is_own(step) && !step.events.contains(&Event::Slept(Ending::Stray)));
        let lasso = self.run_that_pays(
            &debts,
            |state| has_stopped[state as usize] && self.phases(state).active & others != 0,
            |from, edge| recurs[edge.label as usize] && self.is_futile(from, edge),
        )?;

        // The lasso's own way into its cycle may have the process stop with the lock.
        let (end, cycle) = (lasso.walk.end(), &lasso.walk.edges[lasso.cycle_start..]);
        let sources = (0..self.graph.len()).filter(|&state| may_stop[state as usize]);
        let since = match may_stop[end as usize] {
            true => Walk { from: end, edges: Vec::new() },
            false => self.graph.shortest(sources, goes_on, |s, e| goes_on(s, e) && e.to == end)?,
        };
        let mut walk = self.walk_to(since.from);
        let last = walk.edges.iter().rposition(|edge| own[edge.label as usize]);
        walk.edges.extend(since.edges);
        let cycle_start = walk.edges.len();
        walk.edges.extend(cycle);

        let stuck = list(self.phases(end).active & others);
        let outcome = format!("Process {stopped} stopped without the lock, and blocks {stuck}.");
        let mut found = self.violation(Property::StallTolerance, &walk, Some(cycle_start), outcome);
        if let Some(last) = last {
            found.trace.steps[last].actions.push("STOPS FOR EVER".to_owned());
        }
        Some(found)
    }

    /// For each state, whether a walk leads from it to a `goal`.
    pub(super) fn can_reach(
        &self,
        goal: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> Vec<bool> {
        let mut reaches = vec![false; self.len()];
        let Continue(()) = self.graph.components::<Infallible>(
            |_| true,
            &follow,
            |component| {
                let does = component.members.iter().any(|&state| {
                    let leads_on = |&edge: &Edge| reaches[edge.to as usize] && follow(state, edge);
                    goal(state) || self.graph.edges(state).iter().any(leads_on)
                });
                component.members.iter().for_each(|&state| reaches[state as usize] = does);
                Continue(())
            },
        );
        reaches
    }

    /// For each state, whether a walk leads to it from one of `sources`.
    fn reached_from(&self, sources: &[bool], follow: impl Fn(u32, Edge) -> bool) -> Vec<bool> {
        let mut reached = sources.to_vec();
        let mut open: Vec<_> = (0..self.graph.len()).filter(|&s| sources[s as usize]).collect();
        while let Some(state) = open.pop() {
            for &edge in self.graph.edges(state) {
                if follow(state, edge) && !std::mem::replace(&mut reached[edge.to as usize], true) {
                    open.push(edge.to);
                }
            }
        }
        reached
    }
}
